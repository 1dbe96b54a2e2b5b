# Azure's OPC Publisher in its samples mode.
messages:
  - opc/samples: '[{"NodeId":"ns=2;s=FT101","ApplicationUri":"urn:plc","DisplayName":"FT101","Value":{"Value":41.7,"SourceTimestamp":"2026-03-02T08:00:00Z"}},{"NodeId":"ns=2;s=PT102","ApplicationUri":"urn:plc","DisplayName":"PT102","Value":{"Value":0,"SourceTimestamp":"2026-03-02T08:00:00Z","StatusCode":{"Symbol":"BadSensorFailure","Code":2156658688}}}]'
