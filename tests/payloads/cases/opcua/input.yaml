# OPC UA PubSub in JSON.
pipeline: {format: opcua}
messages:
  - opcua/json/data: '{"MessageType":"ua-data","Messages":[{"DataSetWriterId":2,"Payload":{"FT101":{"Value":41.7,"SourceTimestamp":"2026-03-02T08:00:00.0000000Z"},"PT102":{"StatusCode":{"Symbol":"BadSensorFailure","Code":2156658688}}}}]}'
