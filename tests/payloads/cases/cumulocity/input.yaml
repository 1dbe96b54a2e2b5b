# Cumulocity measurements of two devices.
messages:
  - measurement/create: '{"time":"2026-03-02T08:00:00Z","type":"c8y_Temperature","source":{"id":"12345"},"c8y_Temperature":{"T":{"value":41.7,"unit":"C"}}}'
  - measurement/create: '{"time":"2026-03-02T08:00:01Z","type":"c8y_Temperature","source":{"id":"12399"},"c8y_Temperature":{"T":{"value":5.5,"unit":"C"}}}'
  - measurement/create: '{"time":"2026-03-02T08:00:02Z","type":"c8y_Temperature","source":{"id":"12345"},"c8y_Temperature":{"T":{"value":41.8,"unit":"C"}}}'
