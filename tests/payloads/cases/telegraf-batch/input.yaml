# Telegraf batch.
pipeline: {format: telegraf}
messages:
  - telegraf/batch: '{"metrics":[{"name":"flow","tags":{"tag":"FT101","site":"n"},"fields":{"value":41.7},"timestamp":1772438400},{"name":"flow","tags":{"tag":"FT101","site":"n"},"fields":{"value":41.8},"timestamp":1772438400}]}'
