# The United Manufacturing Hub.
messages:
  - umh/v1/works/flow: '{"timestamp_ms":1772438400000,"value":41.7}'
