# The Things Stack.
pipeline: {format: tts}
messages:
  - v3/works/devices/meter/up: '{"received_at":"2026-03-02T08:00:00.000000000Z","uplink_message":{"f_cnt":310,"decoded_payload":{"flow":41.7}}}'
