# AWS IoT SiteWise.
messages:
  - sitewise/in: '{"propertyAlias":"line1/t","propertyValues":[{"quality":"GOOD","timestamp":{"offsetInNanos":0,"timeInSeconds":1772438400},"value":{"doubleValue":41.7}}]}'
  - sitewise/in: '{"propertyAlias":"line2/t","propertyValues":[{"quality":"GOOD","timestamp":{"offsetInNanos":0,"timeInSeconds":1772438401},"value":{"doubleValue":9.5}}]}'
  - sitewise/in: '{"propertyAlias":"line1/t","propertyValues":[{"quality":"BAD","timestamp":{"offsetInNanos":0,"timeInSeconds":1772438402},"value":{"doubleValue":0}}]}'
