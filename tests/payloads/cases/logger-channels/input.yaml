# A logger's list of channels, with its values as text.
messages:
  - logger/20280001: '{"devsn":"20280001","time":"2026-03-02T08:00:00Z","rssi":-60,"channels":[{"name":"Temperature","unit":"°C","value":"12.8"},{"name":"Humidity","unit":"%RH","value":"n/a"}]}'
  - logger/20280001: '{"devsn":"20280001","time":"2026-03-02T08:01:00Z","rssi":-60,"channels":[{"name":"Temperature","unit":"°C","value":"n/a"},{"name":"Humidity","unit":"%RH","value":"48"}]}'
