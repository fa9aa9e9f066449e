"""What runs unattended: schedule, analysis queue, missing senders, outbox, retention, backup."""
