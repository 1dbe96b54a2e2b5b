# Three phases as a bare list.
messages:
  - volts: '[231,12,398]'
  - volts: '[232,13,397]'
  - volts: '[231,14,398]'
  - volts: '[232,12,397]'
