# Telegraf.
pipeline: {format: telegraf}
messages:
  - telegraf/one: '{"name":"flow","tags":{"tag":"FT101"},"fields":{"value":41.7},"timestamp":1772438400}'
