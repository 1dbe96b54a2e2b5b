# Tasmota.
messages:
  - tele/boiler/SENSOR: '{"Time":"2026-03-02T09:00:00","DS18B20":{"Temperature":41.7},"TempUnit":"C"}'
