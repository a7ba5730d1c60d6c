import { FINAL, PLPGSQL } from "./language.js";

// The writes to a run by someone other than its owner. Each gives the state that the run had.

/** A null body is a cancellation. */
const SEND = `
CREATE FUNCTION $schema.send_mail(p_id text, p_uid text, p_body text, p_now bigint, p_channel text) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE
  r record;
  v_state text;
  due jsonb;
BEGIN
  SELECT n, uid, state, mail, owner, fence, wake_at, watched INTO r FROM $schema.runs WHERE id = p_id FOR NO KEY UPDATE;
  IF r.uid IS DISTINCT FROM p_uid THEN RETURN '{}'; END IF;
  IF r.state IN ${FINAL} OR r.state = 'cancelling' THEN RETURN jsonb_build_object('state', r.state); END IF;
  v_state := CASE
    WHEN p_body IS NULL THEN 'cancelling'
    WHEN r.state = 'paused' THEN CASE WHEN r.owner IS NULL THEN 'pending' ELSE 'running' END
    ELSE r.state END;
  UPDATE $schema.runs SET mail = mail + 1, state = v_state, changed_at = CASE WHEN state = v_state THEN changed_at ELSE p_now END
  WHERE n = r.n;
  IF p_body IS NULL AND r.fence = 0 THEN
    RETURN $schema.terminate_run(p_id, p_uid, NULL, p_now, p_channel) || jsonb_build_object('state', r.state);
  END IF;
  IF p_body IS NOT NULL THEN INSERT INTO $schema.inbox VALUES (r.n, r.mail + 1, p_now, p_body); END IF;
  IF r.owner IS NOT NULL THEN PERFORM pg_notify(p_channel, 'm' || p_id);
  ELSIF p_body IS NULL THEN due := $schema.set_due(r.n, 0);
  ELSIF r.wake_at IS NULL OR r.wake_at > p_now THEN due := $schema.set_due(r.n, p_now);
  END IF;
  IF r.watched > 1 THEN PERFORM pg_notify(p_channel, 's' || p_id); END IF;
  RETURN jsonb_build_object('state', r.state, 'due', due);
END $$;
`;

const TERMINATE = `
CREATE FUNCTION $schema.terminate_run(p_id text, p_uid text, p_outcome text, p_now bigint, p_channel text)
RETURNS jsonb ${PLPGSQL} AS $$
DECLARE r record;
BEGIN
  SELECT n, uid, state, owner, fence, watched, awaited INTO r FROM $schema.runs WHERE id = p_id FOR NO KEY UPDATE;
  IF r.uid IS DISTINCT FROM p_uid THEN RETURN '{}'; END IF;
  IF r.state IN ${FINAL} THEN RETURN jsonb_build_object('state', r.state); END IF;
  UPDATE $schema.runs SET state = 'cancelled', changed_at = p_now, outcome = p_outcome, owner = NULL, fence = fence + 1,
    wake_at = NULL
  WHERE n = r.n;
  DELETE FROM $schema.inbox WHERE run = r.n;
  DELETE FROM $schema.awaits WHERE waiter = r.n;
  IF r.owner IS NOT NULL THEN PERFORM pg_notify(p_channel, 'e' || concat_ws(' ', r.owner, r.fence, p_id)); END IF;
  IF r.watched > 0 THEN PERFORM pg_notify(p_channel, 's' || p_id); END IF;
  RETURN jsonb_build_object('state', r.state, 'checks', r.awaited AND $schema.tell_waiters(r.n));
END $$;
`;

export const OUTSIDE_WRITES: string = SEND + TERMINATE;
