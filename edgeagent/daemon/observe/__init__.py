"""What people and monitors see: HTTP, metrics, logs, systemd and notifications."""
