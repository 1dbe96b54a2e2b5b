# Times that can be read in one way, and one that cannot.
messages:
  - clock: '{"ts":"2026/03/02 09:00:00","value":0}'
  - clock: '{"ts":"02.03.2026 09:00:01","value":1}'
  - clock: '{"ts":"Mon, 02 Mar 2026 08:00:02 GMT","value":2}'
  - clock: '{"ts":"/Date(1772438403000)/","value":3}'
  - clock: '{"ts":20260302090004,"value":4}'
  - clock: '{"ts":"02/03/2026 09:00:05","value":5}'
