# Shelly's second generation.
messages:
  - shellypro-a1/events/rpc: '{"src":"shellypro-a1","dst":"user_1","method":"NotifyStatus","params":{"ts":1772438400.04,"switch:0":{"id":0,"output":true,"apower":41.7,"aenergy":{"total":812.5,"by_minute":[690.1,702.4,688.0],"minute_ts":1772438400}}}}'
