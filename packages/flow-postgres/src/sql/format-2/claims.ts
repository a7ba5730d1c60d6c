import { PLPGSQL } from "./language.js";

/** Gives what a job needs, or null when the run has no time to wake at. */
const SET_DUE = `
CREATE FUNCTION $schema.set_due(p_n bigint, p_at bigint) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE due jsonb;
BEGIN
  UPDATE $schema.runs SET owner = NULL, wake_at = p_at, check_job_at = p_at - 60000, ticket = ticket + 1 WHERE n = p_n
  RETURNING jsonb_build_object(
    'n', n, 'ticket', ticket, 'workflow', workflow, 'wakeAt', wake_at, 'cancelling', state = 'cancelling'
  ) INTO due;
  RETURN CASE WHEN p_at IS NOT NULL THEN due END;
END $$;

CREATE FUNCTION $schema.end_claim(p_n bigint, p_crashed boolean, p_channel text) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE r record;
BEGIN
  UPDATE $schema.runs SET crashed = p_crashed, state = CASE state WHEN 'running' THEN 'pending' ELSE state END
  WHERE n = p_n RETURNING id, watched INTO r;
  IF r.watched > 1 THEN PERFORM pg_notify(p_channel, 's' || r.id); END IF;
  RETURN $schema.set_due(p_n, 0);
END $$;
`;

/** Null for a stale ticket. A short journal that is whole comes along, which saves a round trip. */
const CLAIM = `
CREATE FUNCTION $schema.claim_run(p_n bigint, p_ticket integer, p_owner text, p_fence bigint, p_now bigint, p_channel text)
RETURNS jsonb ${PLPGSQL} AS $$
DECLARE
  r record;
  v_state text;
  v_entries jsonb;
BEGIN
  SELECT id, uid, workflow, state, mail, crashed, watched INTO r FROM $schema.runs
  WHERE n = p_n AND ticket = p_ticket AND wake_at IS NOT NULL FOR NO KEY UPDATE;
  IF NOT FOUND THEN RETURN NULL; END IF;
  v_state := CASE WHEN r.state IN ('blocked', 'cancelling') THEN r.state ELSE 'running' END;
  UPDATE $schema.runs SET owner = p_owner, fence = p_fence, wake_at = NULL, check_job_at = NULL, crashed = false,
    state = v_state, changed_at = CASE WHEN state = v_state THEN changed_at ELSE p_now END
  WHERE n = p_n;
  -- A run that has never been released awaits nothing.
  IF p_ticket > 0 THEN DELETE FROM $schema.awaits WHERE waiter = p_n; END IF;
  IF r.watched > 1 THEN PERFORM pg_notify(p_channel, 's' || r.id); END IF;
  SELECT jsonb_agg(entry ORDER BY position) INTO v_entries
  FROM (SELECT position, CASE WHEN octet_length(entry) < 65536 THEN entry END AS entry FROM $schema.journal
        WHERE run = p_n ORDER BY position LIMIT 100) j
  HAVING count(*) < 100 AND count(entry) = max(position) + 1;
  RETURN jsonb_strip_nulls(to_jsonb(r) - 'watched' || jsonb_build_object('state', v_state, 'entries', v_entries));
END $$;
`;

export const CLAIMS: string = SET_DUE + CLAIM;
