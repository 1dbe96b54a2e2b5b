# Line protocol.
pipeline: {format: influx}
messages:
  - telegraf/lines: "flow,site=north\\ works,tag=FT101 value=41.7,pulses=912i,note=\"a b\" 1772438400000000000\nflow,tag=FT102,site=south value=3 1772438401000000000\n"
