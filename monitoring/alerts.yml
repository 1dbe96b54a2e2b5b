# Alerts on the agent's health, and a few on its sensors. docs/operate/monitoring.md explains them.
groups:
  - name: edgeagent
    rules:
      - alert: EdgeagentDown
        expr: up{job="edgeagent"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The agent does not answer. See `systemctl status edgeagent`."

      - alert: EdgeagentDisconnected
        expr: edgeagent_mqtt_connected == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The agent has no connection to its broker. /readyz gives the cause."

      - alert: EdgeagentCannotStore
        expr: edgeagent_storage_ok == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The state folder is full or read-only, so the agent takes no messages."

      - alert: EdgeagentRestarting
        expr: changes(process_start_time_seconds{job="edgeagent"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "The agent has restarted {{ $value }} times in half an hour."

      - alert: EdgeagentReconnecting
        expr: increase(edgeagent_mqtt_connections_total[15m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "The connection keeps dropping. Check the link, and that no other client has this client id."

      - alert: EdgeagentRefused
        expr: increase(edgeagent_mqtt_refusals_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The broker refuses to let the agent {{ $labels.operation }}. Check the login and the ACL."

      # Raise the range where every source reports less often than hourly.
      - alert: EdgeagentNoMessages
        expr: increase(edgeagent_messages_received_total[1h]) == 0 and edgeagent_mqtt_connected == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The agent is connected, but nothing arrives. Check the sources and the topic filters."

      # The reasons left out are normal, or have an alert of their own.
      - alert: EdgeagentRejecting
        expr: |
          sum without (reason) (
            rate(edgeagent_messages_rejected_total{reason!~"duplicate|retained|redelivered|superseded|stream_limit|long_list"}[15m])
          ) / rate(edgeagent_messages_received_total[15m]) > 0.05
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the messages are rejected. The log names their topics."

      - alert: EdgeagentStreamLimit
        expr: increase(edgeagent_messages_rejected_total{reason="stream_limit"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "New streams get no model. Narrow the topic filters, or raise capacity.max_streams."

      - alert: EdgeagentBacklog
        expr: edgeagent_queue_messages > 500
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Messages pile up on the way {{ $labels.queue }}. The agent or the broker cannot keep up."

      # Large snapshots may be an hour apart.
      - alert: EdgeagentSnapshotOld
        expr: time() - edgeagent_last_snapshot_timestamp_seconds > 2 * 3600
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The models have not been saved for hours, so the journal grows and a restart will be slow."

      # Damage is found at a start, before the first scrape, so `increase` would miss it.
      - alert: EdgeagentStateDamaged
        expr: edgeagent_state_damaged_total > 0 and time() - process_start_time_seconds < 24 * 3600
        labels: {severity: warning}
        annotations:
          summary: "Saved state was damaged and set aside at the last start. Check the disk."

      - alert: EdgeagentModelFaults
        expr: increase(edgeagent_model_faults_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A model in {{ $labels.pipeline }} failed and started afresh. The log names the stream."

      - alert: EdgeagentReloadFailed
        expr: increase(edgeagent_reloads_total{result="failed"}[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A reload was refused, and the next start may fail too. Run `edgeagent check`."

      # One for each pipeline, not each stream: a failed PLC must not send a thousand.
      - alert: EdgeagentBadSensors
        expr: edgeagent_alarms_active > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "Streams in alarm in {{ $labels.pipeline }}: {{ $value }}. The status page lists them."

      - alert: EdgeagentUnattended
        expr: sum without (pipeline) (edgeagent_alarms_unacknowledged) > 0 and edgeagent_incidents_open > 0
        for: 4h
        labels: {severity: warning}
        annotations:
          summary: "Alarms that nobody has acknowledged for hours: {{ $value }}. `edgeagent alarms` lists the incidents."

      - alert: EdgeagentSensorsFailed
        expr: |
          sum without (status) (edgeagent_health_streams{status="failure"}) / sum without (status) (edgeagent_health_streams)
            > 0.5
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the sensors of {{ $labels.pipeline }} have failed. Check their source."

      - alert: EdgeagentCannotNotify
        expr: increase(edgeagent_notifications_total{result="failed"}[15m]) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "An address takes no notifications. Try `edgeagent notify`."
