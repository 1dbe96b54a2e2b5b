# Two writers have a field of one name.
pipeline: {format: opcua}
messages:
  - ua: '{"MessageType":"ua-data","Messages":[{"DataSetWriterId":1,"Payload":{"Speed":{"Value":900}}},{"DataSetWriterId":2,"Payload":{"Speed":{"Value":40}}}]}'
