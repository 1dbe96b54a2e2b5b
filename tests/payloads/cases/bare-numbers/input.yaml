# Numbers as small devices write them.
messages:
  - bare/plain: '41.7'
  - bare/quoted: '"41.7"'
  - bare/comma: '41,7'
  - bare/newline: "41.7\r\n"
  - bare/nul: "41.7\u0000"
  - bare/nan: 'nan'
  - bare/unavailable: 'unavailable'
