# Text under the key of an identifier is no signal.
messages:
  - tele/a/SENSOR: '{"DS18B20":{"Id":"000004561234","Temperature":21.5},"serialNumber":"1234","humid":"48"}'
