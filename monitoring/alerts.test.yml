# promtool test rules alerts.test.yml
# Series have one value a minute. Each case has a time at which its alert is quiet, and one at which it fires.
rule_files: [alerts.yml]

tests:
  - name: a restart is too short to alert; an outage is not
    interval: 1m
    input_series:
      - {series: 'up{job="edgeagent"}', values: 1 0 1x3 0x10}
    alert_rule_test:
      - {alertname: EdgeagentDown, eval_time: 2m}
      - alertname: EdgeagentDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: critical}
            exp_annotations:
              summary: "The agent does not answer. See `systemctl status edgeagent`."

  - name: a short broker restart passes; a long outage alerts
    interval: 1m
    input_series:
      - {series: 'edgeagent_mqtt_connected{job="edgeagent"}', values: 1 0x2 1 0x10}
    alert_rule_test:
      - {alertname: EdgeagentDisconnected, eval_time: 3m}
      - alertname: EdgeagentDisconnected
        eval_time: 11m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: critical}
            exp_annotations:
              summary: "The agent has no connection to its broker. /readyz gives the cause."

  - name: a full disk
    interval: 1m
    input_series:
      - {series: 'edgeagent_storage_ok{job="edgeagent"}', values: 1x3 0x5}
    alert_rule_test:
      - {alertname: EdgeagentCannotStore, eval_time: 3m}
      - alertname: EdgeagentCannotStore
        eval_time: 6m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: critical}
            exp_annotations:
              summary: "The state folder is full or read-only, so the agent takes no messages."

  - name: one restart passes; three alert
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="edgeagent"}', values: 0x4 300x4 600 660 660}
    alert_rule_test:
      - {alertname: EdgeagentRestarting, eval_time: 8m}
      - alertname: EdgeagentRestarting
        eval_time: 12m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning}
            exp_annotations:
              summary: "The agent has restarted 3 times in half an hour."

  - name: two agents take a session from each other
    interval: 1m
    input_series:
      - {series: 'edgeagent_mqtt_connections_total{job="edgeagent"}', values: 1x10 2x10 2+3x10}
    alert_rule_test:
      - {alertname: EdgeagentReconnecting, eval_time: 20m}
      - alertname: EdgeagentReconnecting
        eval_time: 30m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning}
            exp_annotations:
              summary: "The connection keeps dropping. Check the link, and that no other client has this client id."

  - name: an ACL denies publishing
    interval: 1m
    input_series:
      - {series: 'edgeagent_mqtt_refusals_total{job="edgeagent", operation="publish"}', values: 0x5 1+1x5}
    alert_rule_test:
      - {alertname: EdgeagentRefused, eval_time: 5m}
      - alertname: EdgeagentRefused
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning, operation: publish}
            exp_annotations:
              summary: "The broker refuses to let the agent publish. Check the login and the ACL."

  - name: hourly values pass; two hours of silence alert
    interval: 1m
    input_series:
      - {series: 'edgeagent_messages_received_total{job="edgeagent"}', values: 0x59 1x59 2x200}
      - {series: 'edgeagent_mqtt_connected{job="edgeagent"}', values: 1x320}
    alert_rule_test:
      - {alertname: EdgeagentNoMessages, eval_time: 3h}
      - alertname: EdgeagentNoMessages
        eval_time: 4h10m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning}
            exp_annotations:
              summary: "The agent is connected, but nothing arrives. Check the sources and the topic filters."

  - name: duplicates pass; unreadable payloads alert
    interval: 1m
    input_series:
      - {series: 'edgeagent_messages_received_total{job="edgeagent"}', values: 0+100x90}
      - {series: 'edgeagent_messages_rejected_total{job="edgeagent", reason="duplicate"}', values: 0+50x90}
      - {series: 'edgeagent_messages_rejected_total{job="edgeagent", reason="malformed"}', values: 0x40 10+10x49}
    alert_rule_test:
      - {alertname: EdgeagentRejecting, eval_time: 40m}
      - alertname: EdgeagentRejecting
        eval_time: 80m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning}
            exp_annotations:
              summary: "10% of the messages are rejected. The log names their topics."

  - name: the cap on streams is reached
    interval: 1m
    input_series:
      - {series: 'edgeagent_messages_rejected_total{job="edgeagent", reason="stream_limit"}', values: 0x5 1+1x5}
    alert_rule_test:
      - {alertname: EdgeagentStreamLimit, eval_time: 5m}
      - alertname: EdgeagentStreamLimit
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning, reason: stream_limit}
            exp_annotations:
              summary: "New streams get no model. Narrow the topic filters, or raise capacity.max_streams."

  - name: a burst passes; a standing queue alerts
    interval: 1m
    input_series:
      - {series: 'edgeagent_queue_messages{job="edgeagent", queue="out"}', values: 900x4 0 900x15}
    alert_rule_test:
      - {alertname: EdgeagentBacklog, eval_time: 4m}
      - alertname: EdgeagentBacklog
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning, queue: out}
            exp_annotations:
              summary: "Messages pile up on the way out. The agent or the broker cannot keep up."

  - name: snapshots stop after an hour
    interval: 1m
    input_series:
      - {series: 'edgeagent_last_snapshot_timestamp_seconds{job="edgeagent"}', values: 0+60x60 3600x200}
    alert_rule_test:
      - {alertname: EdgeagentSnapshotOld, eval_time: 3h}
      - alertname: EdgeagentSnapshotOld
        eval_time: 4h10m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning}
            exp_annotations:
              summary: "The models have not been saved for hours, so the journal grows and a restart will be slow."

  - name: damage at a start alerts for a day
    interval: 1m
    input_series:
      - {series: 'edgeagent_state_damaged_total{job="edgeagent"}', values: 1x1500}
      - {series: 'process_start_time_seconds{job="edgeagent"}', values: 0x1500}
    alert_rule_test:
      - {alertname: EdgeagentStateDamaged, eval_time: 24h30m}
      - alertname: EdgeagentStateDamaged
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning}
            exp_annotations:
              summary: "Saved state was damaged and set aside at the last start. Check the disk."

  - name: a model fails once
    interval: 1m
    input_series:
      - {series: 'edgeagent_model_faults_total{job="edgeagent", pipeline="flow"}', values: 0x5 1x5}
    alert_rule_test:
      - {alertname: EdgeagentModelFaults, eval_time: 5m}
      - alertname: EdgeagentModelFaults
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning, pipeline: flow}
            exp_annotations:
              summary: "A model in flow failed and started afresh. The log names the stream."

  - name: a good reload passes; a refused one alerts
    interval: 1m
    input_series:
      - {series: 'edgeagent_reloads_total{job="edgeagent", result="ok"}', values: 0 1x10}
      - {series: 'edgeagent_reloads_total{job="edgeagent", result="failed"}', values: 0x5 1x5}
    alert_rule_test:
      - {alertname: EdgeagentReloadFailed, eval_time: 5m}
      - alertname: EdgeagentReloadFailed
        eval_time: 8m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning, result: failed}
            exp_annotations:
              summary: "A reload was refused, and the next start may fail too. Run `edgeagent check`."

  - name: a thousand dead sensors give one alert
    interval: 1m
    input_series:
      - {series: 'edgeagent_alarms_active{job="edgeagent", pipeline="flow"}', values: 0 1000x20}
    alert_rule_test:
      - {alertname: EdgeagentBadSensors, eval_time: 10m}
      - alertname: EdgeagentBadSensors
        eval_time: 18m
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: info, pipeline: flow}
            exp_annotations:
              summary: "Streams in alarm in flow: 1000. The status page lists them."

  - name: alarms that are acknowledged within hours pass
    interval: 1m
    input_series:
      - {series: 'edgeagent_alarms_unacknowledged{job="edgeagent", pipeline="flow"}', values: 2x100 0x10 3x300}
      - {series: 'edgeagent_incidents_open{job="edgeagent"}', values: 1x420}
    alert_rule_test:
      - {alertname: EdgeagentUnattended, eval_time: 5h}
      - alertname: EdgeagentUnattended
        eval_time: 6h
        exp_alerts:
          - exp_labels: {job: edgeagent, severity: warning}
            exp_annotations:
              summary: "Alarms that nobody has acknowledged for hours: 3. `edgeagent alarms` lists the incidents."

  - name: one failed sensor of four is not most of them
    interval: 1m
    input_series:
      - {series: 'edgeagent_health_streams{job="edgeagent", pipeline="flow", status="failure"}', values: 1x40 3x40}
      - {series: 'edgeagent_health_streams{job="edgeagent", pipeline="flow", status="ok"}', values: 3x40 1x40}
    alert_rule_test:
      - {alertname: EdgeagentSensorsFailed, eval_time: 40m}
      - alertname: EdgeagentSensorsFailed
        eval_time: 75m
        exp_alerts:
          - exp_labels: {job: edgeagent, pipeline: flow, severity: warning}
            exp_annotations:
              summary: "75% of the sensors of flow have failed. Check their source."

  - name: one failed attempt passes; an address that stays dead alerts
    interval: 1m
    input_series:
      - {series: 'edgeagent_notifications_total{job="edgeagent", result="failed"}', values: 0 1x40 2+1x40}
    alert_rule_test:
      - {alertname: EdgeagentCannotNotify, eval_time: 25m}
      - alertname: EdgeagentCannotNotify
        eval_time: 70m
        exp_alerts:
          - exp_labels: {job: edgeagent, result: failed, severity: warning}
            exp_annotations:
              summary: "An address takes no notifications. Try `edgeagent notify`."
