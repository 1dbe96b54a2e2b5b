# Structures with and without a Value around them, and an array.
pipeline: {format: opcua}
messages:
  - ua: '{"MessageType":"ua-data","Messages":[{"DataSetWriterId":1,"Timestamp":"2026-03-02T08:00:00Z","Payload":{"Motor":{"Speed":1450,"Load":{"Now":0.6},"Name":"M1"},"Pump":{"Value":{"TypeId":{"Id":5},"Body":{"Head":12}}},"Amps":{"Value":[7.1,7.2]},"Unset":{"SourceTimestamp":"2026-03-02T08:00:00Z"}}}]}'
