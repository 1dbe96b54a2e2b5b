# Tasmota's meter with two channels.
messages:
  - tele/plug/SENSOR: '{"Time":"2026-03-02T09:00:00","ENERGY":{"TotalStartTime":"2025-06-01T00:00:00","Total":12.345,"Power":[42,0],"Voltage":231}}'
