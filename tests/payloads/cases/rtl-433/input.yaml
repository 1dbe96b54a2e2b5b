# rtl_433, with sensors of two models.
messages:
  - rtl_433/gw/events: '{"time":"2026-03-02 09:00:00","model":"Acme-1","id":37,"battery_ok":1,"temperature_C":17.4,"mic":"CRC"}'
  - rtl_433/gw/events: '{"time":"2026-03-02 09:00:01","model":"Acme-2","id":173,"battery_ok":1,"temperature_C":3.1,"mic":"CRC"}'
  - rtl_433/gw/events: '{"time":"2026-03-02 09:00:02","model":"Acme-1","id":37,"battery_ok":1,"temperature_C":17.5,"mic":"CRC"}'
