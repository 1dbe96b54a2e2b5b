# A ThingsBoard gateway.
messages:
  - v1/gateway/telemetry: '{"Pump A":[{"ts":1772438400000,"values":{"flow":41.7}},{"ts":1772438401000,"values":{"flow":41.9}}],"Pump B":[{"ts":1772438400000,"values":{"flow":3}}]}'
