# A ChirpStack uplink.
messages:
  - application/7/device/0a01/event/up: '{"time":"2026-03-02T08:00:00Z","deviceInfo":{"deviceName":"well","devEui":"0101010101010101"},"dr":5,"fCnt":310,"fPort":2,"data":"AQI=","object":{"level":41.7},"rxInfo":[{"gatewayId":"0016c001","rssi":-57,"snr":9.5,"channel":5}],"txInfo":{"frequency":868100000}}'
