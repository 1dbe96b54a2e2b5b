# Short lists are streams. A long one, and one of records, are counted.
messages:
  - meter: '{"power":[310,295,null],"value":[1,"2"],"wave":[0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16],"rows":[{"a":1}]}'
