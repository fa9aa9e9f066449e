"""The first schema."""

from functools import partial

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import mysql

revision = "0001"
down_revision = None

MOMENT = sa.DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql", "mariadb")
PROSE = sa.Text().with_variant(mysql.LONGTEXT(), "mysql", "mariadb")
BYTES = sa.LargeBinary().with_variant(mysql.LONGBLOB(), "mysql", "mariadb")

_required = partial(sa.Column, nullable=False)


def upgrade() -> None:
    op.create_table(
        "audit",
        _required("id", sa.Integer()),
        _required("at", MOMENT),
        _required("actor", sa.String(255)),
        _required("action", sa.String(64)),
        sa.Column("patient_id", sa.Integer()),
        sa.Column("recording_id", sa.Integer()),
        _required("detail", PROSE),
        sa.PrimaryKeyConstraint("id", name="pk_audit"),
    )
    op.create_index("ix_audit_actor", "audit", ["actor"])
    op.create_index("ix_audit_at", "audit", ["at"])
    op.create_index("ix_audit_patient_id", "audit", ["patient_id"])
    op.create_table(
        "devices",
        _required("id", sa.Integer()),
        _required("serial", sa.String(64)),
        sa.Column("secret_sha256", sa.String(64)),
        _required("state", sa.String(64)),
        sa.Column("fs_hz", sa.Double()),
        sa.Column("mv_per_count", sa.Double()),
        _required("baseline", sa.Integer()),
        sa.Column("last_contact_at", MOMENT),
        _required("status", sa.JSON()),
        sa.Column("status_at", MOMENT),
        sa.PrimaryKeyConstraint("id", name="pk_devices"),
        sa.UniqueConstraint("serial", name="uq_devices_serial"),
    )
    op.create_table(
        "job_runs",
        _required("name", sa.String(64)),
        _required("at", MOMENT),
        sa.Column("error", PROSE),
        sa.PrimaryKeyConstraint("name", name="pk_job_runs"),
    )
    op.create_table(
        "models",
        _required("id", sa.Integer()),
        _required("version", sa.String(64)),
        _required("installed_at", MOMENT),
        _required("active", sa.Boolean()),
        _required("data", BYTES),
        sa.PrimaryKeyConstraint("id", name="pk_models"),
    )
    op.create_table(
        "nights",
        _required("date", sa.Date()),
        _required("closed_at", MOMENT),
        _required("expected", sa.Integer()),
        _required("missing", sa.Integer()),
        sa.PrimaryKeyConstraint("date", name="pk_nights"),
    )
    op.create_table(
        "shared_settings",
        _required("id", sa.Integer(), autoincrement=False),
        _required("json", PROSE),
        sa.PrimaryKeyConstraint("id", name="pk_shared_settings"),
    )
    op.create_table(
        "specialists",
        _required("id", sa.Integer()),
        _required("name", sa.String(255)),
        _required("email", sa.String(255)),
        _required("phone", sa.String(64)),
        sa.Column("position", sa.Integer()),
        _required("active", sa.Boolean()),
        sa.PrimaryKeyConstraint("id", name="pk_specialists"),
    )
    op.create_table(
        "patients",
        _required("id", sa.Integer()),
        _required("name", sa.String(255)),
        sa.Column("number", sa.String(64)),
        _required("timezone", sa.String(64)),
        _required("phone", sa.String(64)),
        _required("email", sa.String(255)),
        _required("address", PROSE),
        sa.Column("birth_date", sa.Date()),
        sa.Column("sex", sa.String(64)),
        _required("blood_type", sa.String(64)),
        _required("conditions", PROSE),
        _required("risk_factors", sa.JSON()),
        _required("medication", PROSE),
        _required("allergies", PROSE),
        _required("notes", PROSE),
        _required("known_af", sa.Boolean()),
        _required("limits", sa.JSON()),
        sa.Column("specialist_id", sa.Integer()),
        _required("wants_reminders", sa.Boolean()),
        _required("created_at", MOMENT),
        sa.Column("archived_at", MOMENT),
        _required("search_text", PROSE),
        sa.ForeignKeyConstraint(
            ["specialist_id"], ["specialists.id"], name="fk_patients_specialist_id", ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_patients"),
        sa.UniqueConstraint("number", name="uq_patients_number"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "service_entries",
        _required("id", sa.Integer()),
        _required("device_id", sa.Integer()),
        _required("at", MOMENT),
        _required("made_by", sa.String(255)),
        _required("text", PROSE),
        sa.ForeignKeyConstraint(["device_id"], ["devices.id"], name="fk_service_entries_device_id"),
        sa.PrimaryKeyConstraint("id", name="pk_service_entries"),
    )
    op.create_index("ix_service_entries_device_id", "service_entries", ["device_id"])
    op.create_table(
        "api_tokens",
        _required("id", sa.Integer()),
        _required("name", sa.String(64)),
        _required("secret_sha256", sa.String(64)),
        _required("role", sa.String(64)),
        sa.Column("patient_id", sa.Integer()),
        _required("created_at", MOMENT),
        sa.Column("used_at", MOMENT),
        sa.Column("revoked_at", MOMENT),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_api_tokens_patient_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_api_tokens"),
        sa.UniqueConstraint("secret_sha256", name="uq_api_tokens_secret_sha256"),
    )
    op.create_index("ix_api_tokens_patient_id", "api_tokens", ["patient_id"])
    op.create_table(
        "assignments",
        _required("id", sa.Integer()),
        _required("device_id", sa.Integer()),
        _required("patient_id", sa.Integer()),
        _required("since", sa.Date()),
        sa.Column("until", sa.Date()),
        sa.ForeignKeyConstraint(["device_id"], ["devices.id"], name="fk_assignments_device_id"),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_assignments_patient_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_assignments"),
    )
    op.create_index("ix_assignments_device_id", "assignments", ["device_id"])
    op.create_index("ix_assignments_patient_id", "assignments", ["patient_id"])
    op.create_table(
        "calls",
        _required("id", sa.Integer()),
        _required("patient_id", sa.Integer()),
        _required("at", MOMENT),
        _required("made_by", sa.String(255)),
        _required("outcome", sa.String(64)),
        _required("note", PROSE),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_calls_patient_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_calls"),
    )
    op.create_index("ix_calls_patient_id", "calls", ["patient_id"])
    op.create_table(
        "notices",
        _required("key_sha256", sa.String(64)),
        _required("kind", sa.String(64)),
        sa.Column("patient_id", sa.Integer()),
        _required("at", MOMENT),
        sa.Column("over_at", MOMENT),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_notices_patient_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("key_sha256", name="pk_notices"),
    )
    op.create_index("ix_notices_kind", "notices", ["kind"])
    op.create_index("ix_notices_patient_id", "notices", ["patient_id"])
    op.create_table(
        "pauses",
        _required("id", sa.Integer()),
        _required("patient_id", sa.Integer()),
        _required("first_date", sa.Date()),
        sa.Column("last_date", sa.Date()),
        _required("reason", sa.String(255)),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_pauses_patient_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_pauses"),
    )
    op.create_index("ix_pauses_patient_id", "pauses", ["patient_id"])
    op.create_table(
        "recordings",
        _required("kind", sa.String(64)),
        sa.Column("day_key", sa.String(64)),
        sa.Column("patient_id", sa.Integer()),
        sa.Column("device_id", sa.Integer()),
        _required("date", sa.Date()),
        _required("timezone", sa.String(64)),
        _required("origin", MOMENT),
        _required("fs_hz", sa.Double()),
        _required("leads", sa.JSON()),
        _required("calibrated", sa.Boolean()),
        sa.Column("highpass_hz", sa.Double()),
        _required("chunk_samples", sa.Integer()),
        _required("first_sample", sa.BigInteger()),
        _required("end_sample", sa.BigInteger()),
        _required("samples", sa.BigInteger()),
        sa.Column("cut_at_sample", sa.BigInteger()),
        _required("marks", sa.JSON()),
        _required("warnings", sa.JSON()),
        _required("received_at", MOMENT),
        _required("revision", sa.Integer()),
        sa.Column("signal_removed_at", MOMENT),
        _required("analysis_due", sa.Boolean()),
        _required("priority", sa.Integer()),
        sa.Column("analysis_error", PROSE),
        _required("needs_review", sa.Boolean()),
        sa.Column("triage", sa.String(64)),
        sa.Column("rhythm", sa.String(64)),
        sa.Column("reason", sa.String(255)),
        _required("finding_codes", PROSE),
        sa.Column("analyzable_s", sa.Double()),
        sa.Column("min_hr_bpm", sa.Double()),
        sa.Column("mean_hr_bpm", sa.Double()),
        sa.Column("max_hr_bpm", sa.Double()),
        sa.Column("af_burden_percent", sa.Double()),
        sa.Column("s_burden_percent", sa.Double()),
        sa.Column("v_burden_percent", sa.Double()),
        sa.Column("qtc_ms", sa.Double()),
        _required("sparkline_bpm", sa.JSON()),
        _required("id", sa.Integer()),
        sa.Column("lease_owner", sa.String(255)),
        sa.Column("lease_until", MOMENT),
        _required("attempts", sa.Integer()),
        sa.ForeignKeyConstraint(["device_id"], ["devices.id"], name="fk_recordings_device_id"),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_recordings_patient_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_recordings"),
        sa.UniqueConstraint("day_key", name="uq_recordings_day_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_recordings_analysis_due_priority", "recordings", ["analysis_due", "priority"])
    op.create_index("ix_recordings_date", "recordings", ["date"])
    op.create_index("ix_recordings_device_id", "recordings", ["device_id"])
    op.create_index("ix_recordings_lease_owner", "recordings", ["lease_owner"])
    op.create_index("ix_recordings_needs_review_date", "recordings", ["needs_review", "date"])
    op.create_index("ix_recordings_patient_id_date", "recordings", ["patient_id", "date"])
    op.create_table(
        "regular_summaries",
        _required("id", sa.Integer()),
        _required("patient_id", sa.Integer()),
        _required("email", sa.String(255)),
        _required("every_days", sa.Integer()),
        _required("due_date", sa.Date()),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name="fk_regular_summaries_patient_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_regular_summaries"),
        sa.UniqueConstraint("patient_id", "email", name="uq_regular_summaries_patient_id_email"),
    )
    op.create_index("ix_regular_summaries_due_date", "regular_summaries", ["due_date"])
    op.create_index("ix_regular_summaries_patient_id", "regular_summaries", ["patient_id"])
    op.create_table(
        "users",
        _required("id", sa.Integer()),
        _required("username", sa.String(64)),
        _required("name", sa.String(255)),
        _required("email", sa.String(255)),
        _required("phone", sa.String(64)),
        _required("role", sa.String(64)),
        sa.Column("patient_id", sa.Integer()),
        _required("active", sa.Boolean()),
        _required("created_at", MOMENT),
        sa.Column("last_login_at", MOMENT),
        sa.Column("requested_role", sa.String(64)),
        _required("request_note", sa.String(255)),
        _required("password_hash", sa.String(255)),
        sa.Column("totp_secret", sa.String(64)),
        _required("totp_step", sa.Integer()),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_users_patient_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_users"),
        sa.UniqueConstraint("username", name="uq_users_username"),
    )
    op.create_index("ix_users_patient_id", "users", ["patient_id"])
    op.create_table(
        "vitals",
        _required("id", sa.Integer()),
        _required("patient_id", sa.Integer()),
        _required("date", sa.Date()),
        sa.Column("systolic_mmhg", sa.Double()),
        sa.Column("diastolic_mmhg", sa.Double()),
        sa.Column("pulse_bpm", sa.Double()),
        sa.Column("spo2_percent", sa.Double()),
        sa.Column("temperature_c", sa.Double()),
        sa.Column("weight_kg", sa.Double()),
        sa.Column("height_cm", sa.Double()),
        _required("made_by", sa.String(255)),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_vitals_patient_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_vitals"),
    )
    op.create_index("ix_vitals_patient_id", "vitals", ["patient_id"])
    op.create_table(
        "analyses",
        _required("recording_id", sa.Integer(), autoincrement=False),
        _required("revision", sa.Integer()),
        _required("first_sample", sa.BigInteger()),
        _required("model_version", sa.String(64)),
        _required("analyzed_at", MOMENT),
        _required("machine_triage", sa.String(64)),
        _required("machine_finding_codes", PROSE),
        _required("machine", BYTES),
        sa.Column("corrected", BYTES),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_analyses_recording_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recording_id", name="pk_analyses"),
    )
    op.create_table(
        "chunks",
        _required("id", sa.Integer()),
        _required("recording_id", sa.Integer()),
        _required("number", sa.Integer()),
        _required("crc32", sa.BigInteger()),
        _required("outline", BYTES),
        _required("data", BYTES),
        sa.ForeignKeyConstraint(["recording_id"], ["recordings.id"], name="fk_chunks_recording_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_chunks"),
        sa.UniqueConstraint("recording_id", "number", name="uq_chunks_recording_id_number"),
    )
    op.create_table(
        "corrections",
        _required("id", sa.Integer()),
        _required("recording_id", sa.Integer()),
        _required("action", sa.String(64)),
        _required("start_s", sa.Double()),
        _required("end_s", sa.Double()),
        _required("value", sa.String(64)),
        _required("made_by", sa.String(255)),
        _required("at", MOMENT),
        sa.Column("undone_at", MOMENT),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_corrections_recording_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_corrections"),
    )
    op.create_index("ix_corrections_recording_id", "corrections", ["recording_id"])
    op.create_table(
        "duties",
        _required("user_id", sa.Integer(), autoincrement=False),
        _required("until", MOMENT),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name="fk_duties_user_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("user_id", name="pk_duties"),
    )
    op.create_table(
        "live_calls",
        _required("id", sa.Integer()),
        _required("device_id", sa.Integer()),
        _required("call_key", sa.String(64)),
        _required("label", sa.String(255)),
        sa.Column("patient_id", sa.Integer()),
        sa.Column("recording_id", sa.Integer()),
        _required("fs_hz", sa.Double()),
        _required("leads", sa.JSON()),
        _required("calibrated", sa.Boolean()),
        sa.Column("highpass_hz", sa.Double()),
        _required("started_at", MOMENT),
        _required("heard_at", MOMENT),
        _required("next_chunk", sa.Integer()),
        _required("end_sample", sa.BigInteger()),
        _required("state", sa.String(64)),
        sa.Column("taken_by_id", sa.Integer()),
        sa.Column("offered_to_id", sa.Integer()),
        sa.Column("attended_at", MOMENT),
        _required("watched_sample", sa.BigInteger()),
        _required("monitor", sa.JSON()),
        sa.ForeignKeyConstraint(["device_id"], ["devices.id"], name="fk_live_calls_device_id"),
        sa.ForeignKeyConstraint(
            ["offered_to_id"], ["users.id"], name="fk_live_calls_offered_to_id", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_live_calls_patient_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_live_calls_recording_id", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(["taken_by_id"], ["users.id"], name="fk_live_calls_taken_by_id", ondelete="SET NULL"),
        sa.PrimaryKeyConstraint("id", name="pk_live_calls"),
        sa.UniqueConstraint("device_id", "call_key", name="uq_live_calls_device_id_call_key"),
    )
    op.create_index("ix_live_calls_patient_id", "live_calls", ["patient_id"])
    op.create_index("ix_live_calls_recording_id", "live_calls", ["recording_id"])
    op.create_index("ix_live_calls_state", "live_calls", ["state"])
    op.create_table(
        "logins",
        _required("secret_sha256", sa.String(64)),
        _required("user_id", sa.Integer()),
        _required("started_at", MOMENT),
        _required("seen_at", MOMENT),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name="fk_logins_user_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("secret_sha256", name="pk_logins"),
    )
    op.create_index("ix_logins_user_id", "logins", ["user_id"])
    op.create_table(
        "presences",
        _required("recording_id", sa.Integer(), autoincrement=False),
        _required("who", sa.String(255)),
        _required("seen_at", MOMENT),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_presences_recording_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recording_id", "who", name="pk_presences"),
    )
    op.create_table(
        "reviews",
        _required("recording_id", sa.Integer(), autoincrement=False),
        sa.Column("reviewed_by", sa.String(255)),
        sa.Column("reviewed_at", MOMENT),
        sa.Column("verdict", sa.String(64)),
        _required("interpretation", PROSE),
        sa.Column("signed_by", sa.String(255)),
        sa.Column("signed_at", MOMENT),
        sa.Column("signed_revision", sa.Integer()),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_reviews_recording_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recording_id", name="pk_reviews"),
    )
    op.create_index("ix_reviews_reviewed_at", "reviews", ["reviewed_at"])
    op.create_index("ix_reviews_signed_at", "reviews", ["signed_at"])
    op.create_table(
        "subscriptions",
        _required("user_id", sa.Integer(), autoincrement=False),
        _required("channels", sa.JSON()),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name="fk_subscriptions_user_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("user_id", name="pk_subscriptions"),
    )
    op.create_table(
        "tickets",
        _required("id", sa.Integer()),
        _required("recording_id", sa.Integer()),
        _required("origin_s", sa.Double()),
        _required("seconds", sa.Double()),
        _required("urgent", sa.Boolean()),
        _required("note", PROSE),
        _required("opened_by", sa.String(255)),
        _required("opened_at", MOMENT),
        _required("state", sa.String(64)),
        sa.Column("chase_at", MOMENT),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_tickets_recording_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_tickets"),
    )
    op.create_index("ix_tickets_chase_at", "tickets", ["chase_at"])
    op.create_index("ix_tickets_recording_id", "tickets", ["recording_id"])
    op.create_index("ix_tickets_state", "tickets", ["state"])
    op.create_table(
        "uploads",
        _required("sha256", sa.String(64)),
        _required("sender", sa.String(64)),
        _required("name", sa.String(255)),
        _required("size", sa.BigInteger()),
        _required("received_at", MOMENT),
        sa.Column("device_id", sa.Integer()),
        sa.Column("patient_id", sa.Integer()),
        sa.Column("recording_id", sa.Integer()),
        sa.Column("date", sa.Date()),
        _required("options", sa.JSON()),
        _required("state", sa.String(64)),
        _required("reason", PROSE),
        sa.Column("dismissed_at", MOMENT),
        sa.Column("file_removed_at", MOMENT),
        _required("id", sa.Integer()),
        sa.Column("lease_owner", sa.String(255)),
        sa.Column("lease_until", MOMENT),
        _required("attempts", sa.Integer()),
        sa.ForeignKeyConstraint(["device_id"], ["devices.id"], name="fk_uploads_device_id"),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_uploads_patient_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_uploads_recording_id", ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_uploads"),
        sa.UniqueConstraint("sha256", "sender", name="uq_uploads_sha256_sender"),
    )
    op.create_index("ix_uploads_device_id", "uploads", ["device_id"])
    op.create_index("ix_uploads_lease_owner", "uploads", ["lease_owner"])
    op.create_index("ix_uploads_patient_id", "uploads", ["patient_id"])
    op.create_index("ix_uploads_recording_id", "uploads", ["recording_id"])
    op.create_index("ix_uploads_state_date", "uploads", ["state", "date"])
    op.create_table(
        "verdicts",
        _required("id", sa.Integer()),
        _required("recording_id", sa.Integer()),
        _required("revision", sa.Integer()),
        _required("action", sa.String(64)),
        _required("start_s", sa.Double()),
        _required("end_s", sa.Double()),
        _required("value", sa.String(64)),
        _required("lead_number", sa.Integer()),
        _required("made_by", sa.String(255)),
        _required("at", MOMENT),
        sa.Column("undone_at", MOMENT),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_verdicts_recording_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_verdicts"),
    )
    op.create_index("ix_verdicts_recording_id", "verdicts", ["recording_id"])
    op.create_table(
        "live_chunks",
        _required("id", sa.Integer()),
        _required("call_id", sa.Integer()),
        _required("number", sa.Integer()),
        _required("end_sample", sa.BigInteger()),
        _required("data", BYTES),
        sa.ForeignKeyConstraint(["call_id"], ["live_calls.id"], name="fk_live_chunks_call_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_live_chunks"),
        sa.UniqueConstraint("call_id", "number", name="uq_live_chunks_call_id_number"),
    )
    op.create_table(
        "live_orders",
        _required("id", sa.Integer()),
        _required("call_id", sa.Integer()),
        _required("kind", sa.String(64)),
        _required("fields", sa.JSON()),
        _required("made_by", sa.String(255)),
        _required("at", MOMENT),
        sa.Column("delivered_at", MOMENT),
        sa.Column("recording_id", sa.Integer()),
        sa.ForeignKeyConstraint(["call_id"], ["live_calls.id"], name="fk_live_orders_call_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_live_orders_recording_id", ondelete="SET NULL"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_live_orders"),
    )
    op.create_index("ix_live_orders_call_id", "live_orders", ["call_id"])
    op.create_table(
        "messages",
        _required("uid", sa.String(64)),
        _required("channel", sa.String(64)),
        _required("recipient", sa.String(255)),
        _required("subject", sa.String(255)),
        _required("text", PROSE),
        _required("html", PROSE),
        _required("urgent", sa.Boolean()),
        _required("confidential", sa.Boolean()),
        sa.Column("patient_id", sa.Integer()),
        sa.Column("ticket_id", sa.Integer()),
        _required("created_at", MOMENT),
        _required("state", sa.String(64)),
        _required("due_at", MOMENT),
        sa.Column("ended_at", MOMENT),
        _required("error", PROSE),
        _required("progress", sa.JSON()),
        _required("id", sa.Integer()),
        sa.Column("lease_owner", sa.String(255)),
        sa.Column("lease_until", MOMENT),
        _required("attempts", sa.Integer()),
        sa.ForeignKeyConstraint(["patient_id"], ["patients.id"], name="fk_messages_patient_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["ticket_id"], ["tickets.id"], name="fk_messages_ticket_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_messages"),
    )
    op.create_index("ix_messages_lease_owner", "messages", ["lease_owner"])
    op.create_index("ix_messages_patient_id", "messages", ["patient_id"])
    op.create_index("ix_messages_state_due_at", "messages", ["state", "due_at"])
    op.create_index("ix_messages_state_ended_at", "messages", ["state", "ended_at"])
    op.create_index("ix_messages_ticket_id", "messages", ["ticket_id"])
    op.create_table(
        "referrals",
        _required("id", sa.Integer()),
        _required("ticket_id", sa.Integer()),
        _required("name", sa.String(255)),
        _required("email", sa.String(255)),
        _required("phone", sa.String(64)),
        _required("nonce", sa.String(64)),
        _required("expires_at", MOMENT),
        sa.ForeignKeyConstraint(["ticket_id"], ["tickets.id"], name="fk_referrals_ticket_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_referrals"),
        sa.UniqueConstraint("nonce", name="uq_referrals_nonce"),
    )
    op.create_index("ix_referrals_ticket_id", "referrals", ["ticket_id"])
    op.create_table(
        "ticket_events",
        _required("id", sa.Integer()),
        _required("ticket_id", sa.Integer()),
        _required("at", MOMENT),
        _required("kind", sa.String(64)),
        _required("actor", sa.String(255)),
        _required("text", PROSE),
        sa.ForeignKeyConstraint(["ticket_id"], ["tickets.id"], name="fk_ticket_events_ticket_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_ticket_events"),
    )
    op.create_index("ix_ticket_events_ticket_id", "ticket_events", ["ticket_id"])
    op.create_table(
        "attachments",
        _required("id", sa.Integer()),
        _required("message_id", sa.Integer()),
        _required("name", sa.String(255)),
        _required("media_type", sa.String(64)),
        _required("data", BYTES),
        sa.ForeignKeyConstraint(["message_id"], ["messages.id"], name="fk_attachments_message_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("id", name="pk_attachments"),
    )
    op.create_index("ix_attachments_message_id", "attachments", ["message_id"])
    op.create_table(
        "record_pushes",
        _required("recording_id", sa.Integer(), autoincrement=False),
        sa.Column("message_id", sa.Integer()),
        _required("remote", sa.JSON()),
        sa.ForeignKeyConstraint(
            ["message_id"], ["messages.id"], name="fk_record_pushes_message_id", ondelete="SET NULL"
        ),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name="fk_record_pushes_recording_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("recording_id", name="pk_record_pushes"),
    )
    op.create_index("ix_record_pushes_message_id", "record_pushes", ["message_id"])
