import { FINAL, reaches } from "./language.js";

// The writes are functions, so that a batch of them is one round trip and one commit.

const CREATE = `
-- Uses the tick up, and says whether it starts the run.
CREATE FUNCTION $schema.use_tick(tick jsonb, p_id text, p_now bigint) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE v_last text;
BEGIN
  INSERT INTO $schema.schedules AS s (key, fired_at, dropped)
  VALUES (tick->>'schedule', greatest((tick->>'at')::bigint, p_now), false)
  ON CONFLICT (key) DO UPDATE SET fired_at = excluded.fired_at, dropped = false WHERE s.fired_at < (tick->>'at')::bigint
  RETURNING last_run INTO v_last;
  IF NOT FOUND OR ((tick->>'skipOverlap')::boolean AND EXISTS (
    SELECT FROM $schema.runs WHERE id = v_last AND state NOT IN ${FINAL}
  )) THEN RETURN false; END IF;
  UPDATE $schema.schedules SET last_run = p_id WHERE key = tick->>'schedule';
  RETURN true;
END $$;

-- The answer for a new run that has no owner.
CREATE FUNCTION $schema.due_at_once(w jsonb, p_now bigint) RETURNS jsonb LANGUAGE sql STABLE AS $$
  SELECT jsonb_build_object('result', 'ok', 'due', jsonb_build_object('workflow', w->'workflow', 'wakeAt', p_now, 'cancelling', false))
$$;

CREATE FUNCTION $schema.insert_run(w jsonb, p_now bigint, p_owner text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  v_n bigint;
  v_fence bigint := w->>'fence';
BEGIN
  IF w ? 'tick' THEN
    IF NOT $schema.use_tick(w->'tick', w->>'id', p_now) THEN RETURN '{"result": "exists"}'; END IF;
  END IF;
  INSERT INTO $schema.runs (id, uid, workflow, state, created_at, changed_at, wake_at, watched, owner, fence)
  VALUES (
    w->>'id', w->>'uid', w->>'workflow', CASE WHEN v_fence IS NULL THEN 'pending' ELSE 'running' END, p_now, p_now,
    CASE WHEN v_fence IS NULL THEN p_now END, coalesce((w->>'watched')::smallint, 0),
    CASE WHEN v_fence IS NOT NULL THEN p_owner END, coalesce(v_fence, 0)
  ) ON CONFLICT (id) DO NOTHING RETURNING n INTO v_n;
  IF v_n IS NULL THEN RETURN '{"result": "exists"}'; END IF;
  INSERT INTO $schema.journal SELECT v_n, at - 1, entry FROM jsonb_array_elements_text(w->'entries') WITH ORDINALITY e (entry, at);
  IF w ? 'parent' OR w ? 'retryOf' THEN PERFORM $schema.record_lineage(v_n, w->>'parent', w->>'retryOf'); END IF;
  IF v_fence IS NOT NULL THEN RETURN '{"result": "ok"}'; END IF;
  RETURN $schema.due_at_once(w, p_now);
END $$;
`;

const APPEND = `
CREATE FUNCTION $schema.release_run(w jsonb, p_n bigint, p_unread boolean, p_now bigint) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  v_at bigint := CASE WHEN p_unread THEN p_now ELSE (w->'release'->>'wakeAt')::bigint END;
  v_awaiting boolean := false;
BEGIN
  IF w->'awaits' <> '[]' AND NOT p_unread THEN
    v_awaiting := $schema.begin_awaiting(p_n, w->'awaits');
    IF NOT v_awaiting THEN v_at := p_now; END IF;
  END IF;
  RETURN jsonb_build_object('result', 'ok', 'due', $schema.set_due(p_n, v_at), 'checks', v_awaiting);
END $$;

CREATE FUNCTION $schema.append_to_run(w jsonb, p_now bigint, p_owner text, p_channel text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  r record;
  v_state text := w->>'state';
  v_final boolean := coalesce(v_state IN ${FINAL}, false);
  v_refused boolean;
  v_unread boolean;
BEGIN
  -- The lock makes a takeover wait for this commit, so that the next owner reads these entries.
  SELECT n, state, mail, watched, awaited, owner, fence INTO r FROM $schema.runs WHERE id = w->>'id' FOR NO KEY UPDATE;
  IF r.owner IS DISTINCT FROM p_owner OR r.fence IS DISTINCT FROM (w->>'fence')::bigint THEN RETURN '{"result": "fenced"}'; END IF;
  IF NOT ${reaches("r.n", "(w->>'from')::integer")} THEN RETURN '{"result": "fenced"}'; END IF;
  IF w->'entries' <> '[]' THEN
    INSERT INTO $schema.journal
    SELECT r.n, (w->>'from')::integer + at - 1, entry FROM jsonb_array_elements_text(w->'entries') WITH ORDINALITY e (entry, at)
    ON CONFLICT DO NOTHING;
  END IF;
  IF w->'consumed' <> '[]' THEN
    DELETE FROM $schema.inbox WHERE run = r.n AND number IN (SELECT jsonb_array_elements_text(w->'consumed')::integer);
  END IF;
  IF r.watched > 1 OR (r.watched > 0 AND v_final) THEN
    PERFORM pg_notify(p_channel, CASE WHEN v_state IS NULL THEN 'j' ELSE 's' END || (w->>'id'));
  END IF;
  v_refused := r.state = 'cancelling' AND v_state IS DISTINCT FROM 'cancelled';
  IF v_refused AND v_final THEN RETURN '{"result": "cancelling"}'; END IF;
  v_unread := coalesce(r.mail > (w->'release'->>'seen')::integer, false);
  IF v_state IS NOT NULL AND NOT v_refused THEN
    UPDATE $schema.runs SET
      state = CASE WHEN v_unread AND v_state = 'paused' THEN 'pending' ELSE v_state END,
      changed_at = p_now, outcome = w->>'outcome', owner = CASE WHEN NOT v_final THEN owner END
    WHERE n = r.n;
  END IF;
  IF v_final THEN
    IF r.mail > 0 THEN DELETE FROM $schema.inbox WHERE run = r.n; END IF;
    IF r.awaited THEN RETURN jsonb_build_object('result', 'ok', 'checks', $schema.tell_waiters(r.n)); END IF;
  ELSIF w ? 'release' THEN RETURN $schema.release_run(w, r.n, v_unread, p_now);
  END IF;
  RETURN '{"result": "ok"}';
END $$;

-- The usual write of a run that is alone: one entry and nothing else, with no JSON to take apart. False if fenced.
CREATE FUNCTION $schema.step_write(p_id text, p_owner text, p_fence bigint, p_position integer, p_entry text, p_channel text)
RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE r record;
BEGIN
  SELECT n, watched, owner = p_owner AND fence = p_fence AS held INTO r FROM $schema.runs WHERE id = p_id FOR NO KEY UPDATE;
  IF r.held IS NOT TRUE OR NOT ${reaches("r.n", "p_position")} THEN RETURN false; END IF;
  INSERT INTO $schema.journal VALUES (r.n, p_position, p_entry) ON CONFLICT DO NOTHING;
  IF r.watched > 1 THEN PERFORM pg_notify(p_channel, 'j' || p_id); END IF;
  RETURN true;
END $$;
`;

export const WRITES: string = CREATE + APPEND;
