# An Advantech WISE module.
messages:
  - Advantech/00D0C9000001/data: '{"s":1,"t":"2026-03-02T08:00:00Z","q":192,"c":0,"ai1":41.7,"ai_st1":1,"di1":false}'
  - Advantech/00D0C9000001/data: '{"s":2,"t":"2026-03-02T08:00:10Z","q":0,"c":0,"ai1":0,"ai_st1":0,"di1":false}'
