// Format version 1. A later change is a migration of its own; this text is never edited.
// The writes are functions, so that a batch of them is one round trip and one commit.

const TABLES = `
CREATE TABLE $schema.runs (
  n bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  id text COLLATE "C" NOT NULL UNIQUE,
  uid text NOT NULL,
  workflow text COLLATE "C" NOT NULL,
  state text COLLATE "C" NOT NULL,
  created_at bigint NOT NULL,
  updated_at bigint NOT NULL,
  wake_at bigint,
  -- Counts the times the run has become due. A job for an earlier ticket is stale.
  ticket integer NOT NULL DEFAULT 0,
  -- When to make sure that the run has a job, which is added outside the transaction and so may be lost.
  sweep_at bigint,
  owner text COLLATE "C",
  fence bigint NOT NULL DEFAULT 0,
  crashed boolean NOT NULL DEFAULT false,
  mail integer NOT NULL DEFAULT 0,
  -- 1: someone waits for its end, 2: for every change. NOTIFY makes commits take turns, so others go without.
  watched smallint NOT NULL DEFAULT 0,
  outcome text
);
CREATE INDEX runs_to_sweep ON $schema.runs (workflow, sweep_at) WHERE sweep_at IS NOT NULL;
CREATE INDEX runs_owned ON $schema.runs (owner) WHERE owner IS NOT NULL;
CREATE INDEX runs_by_state ON $schema.runs (state, n);
CREATE INDEX runs_by_workflow ON $schema.runs (workflow, n);
CREATE TABLE $schema.journal (run bigint, position integer, entry text NOT NULL, PRIMARY KEY (run, position));
CREATE TABLE $schema.inbox (run bigint, number integer, at bigint NOT NULL, body text NOT NULL, PRIMARY KEY (run, number));
CREATE TABLE $schema.workers (id text COLLATE "C" PRIMARY KEY, renewed_at timestamptz NOT NULL, lease interval NOT NULL);
CREATE TABLE $schema.schedules (key text PRIMARY KEY, fired_at bigint NOT NULL, last_run text COLLATE "C");
`;

// Plans are cached for a session. One that was made while a table was nearly empty must not be a scan.
// A function that only these call has the setting from them.
const PLPGSQL = "LANGUAGE plpgsql SET enable_seqscan = off SET jit = off";

const MAKE_DUE = `
CREATE FUNCTION $schema.make_due(p_n bigint, p_at bigint) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE due jsonb;
BEGIN
  UPDATE $schema.runs SET owner = NULL, wake_at = p_at, sweep_at = p_at - 60000, ticket = ticket + 1 WHERE n = p_n
  RETURNING jsonb_build_object('n', n, 'ticket', ticket, 'workflow', workflow, 'wakeAt', wake_at) INTO due;
  RETURN CASE WHEN p_at IS NULL THEN NULL ELSE due END;
END $$;

CREATE FUNCTION $schema.hand_back(p_n bigint, p_crashed boolean, p_channel text) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE r record;
BEGIN
  UPDATE $schema.runs SET crashed = p_crashed, state = CASE state WHEN 'running' THEN 'pending' ELSE state END
  WHERE n = p_n RETURNING id, watched INTO r;
  IF r.watched > 1 THEN PERFORM pg_notify(p_channel, 's' || r.id); END IF;
  RETURN $schema.make_due(p_n, 0);
END $$;
`;

const CREATE = `
CREATE FUNCTION $schema.create_run(w jsonb, p_now bigint, p_owner text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  v_n bigint;
  v_last text;
  v_fence bigint := w->>'fence';
  tick jsonb := w->'tick';
BEGIN
  IF tick IS NOT NULL THEN
    INSERT INTO $schema.schedules AS s VALUES (tick->>'schedule', greatest((tick->>'at')::bigint, p_now))
    ON CONFLICT (key) DO UPDATE SET fired_at = excluded.fired_at WHERE s.fired_at < (tick->>'at')::bigint
    RETURNING last_run INTO v_last;
    IF NOT FOUND OR ((tick->>'skipOverlap')::boolean AND EXISTS (
      SELECT FROM $schema.runs WHERE id = v_last AND state NOT IN ('completed', 'failed', 'cancelled')
    )) THEN RETURN '{"result": "exists"}'; END IF;
    UPDATE $schema.schedules SET last_run = w->>'id' WHERE key = tick->>'schedule';
  END IF;
  INSERT INTO $schema.runs (id, uid, workflow, state, created_at, updated_at, wake_at, sweep_at, owner, fence)
  VALUES (
    w->>'id', w->>'uid', w->>'workflow', CASE WHEN v_fence IS NULL THEN 'pending' ELSE 'running' END, p_now, p_now,
    CASE WHEN v_fence IS NULL THEN p_now END, CASE WHEN v_fence IS NULL THEN p_now END,
    CASE WHEN v_fence IS NOT NULL THEN p_owner END, coalesce(v_fence, 0)
  ) ON CONFLICT (id) DO NOTHING RETURNING n INTO v_n;
  IF v_n IS NULL THEN RETURN '{"result": "exists"}'; END IF;
  INSERT INTO $schema.journal SELECT v_n, at - 1, entry FROM jsonb_array_elements_text(w->'entries') WITH ORDINALITY e (entry, at);
  IF v_fence IS NOT NULL THEN RETURN '{"result": "ok"}'; END IF;
  RETURN jsonb_build_object('result', 'ok', 'due', jsonb_build_object('n', v_n, 'ticket', 0, 'workflow', w->'workflow', 'wakeAt', p_now));
END $$;
`;

const APPEND = `
CREATE FUNCTION $schema.append(w jsonb, p_now bigint, p_owner text, p_channel text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
  r record;
  v_state text := w->>'state';
  v_final boolean := coalesce(v_state IN ('completed', 'failed', 'cancelled'), false);
  v_refused boolean;
  v_unread boolean;
BEGIN
  -- The lock makes a takeover wait for this commit, so that the next owner reads these entries.
  SELECT n, state, mail, watched, owner, fence INTO r FROM $schema.runs WHERE id = w->>'id' FOR NO KEY UPDATE;
  IF r.owner IS DISTINCT FROM p_owner OR r.fence IS DISTINCT FROM (w->>'fence')::bigint THEN RETURN '{"result": "fenced"}'; END IF;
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
      updated_at = p_now, outcome = w->>'outcome', owner = CASE WHEN NOT v_final THEN owner END
    WHERE n = r.n;
  END IF;
  IF v_final AND r.mail > 0 THEN DELETE FROM $schema.inbox WHERE run = r.n; END IF;
  IF w->'release' IS NULL THEN RETURN '{"result": "ok"}'; END IF;
  RETURN jsonb_build_object(
    'result', 'ok',
    'due', $schema.make_due(r.n, CASE WHEN v_unread THEN p_now ELSE (w->'release'->>'wakeAt')::bigint END)
  );
END $$;

-- The usual write of a run that is alone: one entry and nothing else, with no JSON to take apart. False if fenced.
CREATE FUNCTION $schema.append_step(p_id text, p_owner text, p_fence bigint, p_position integer, p_entry text, p_channel text)
RETURNS boolean LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE r record;
BEGIN
  SELECT n, watched, owner = p_owner AND fence = p_fence AS held INTO r FROM $schema.runs WHERE id = p_id FOR NO KEY UPDATE;
  IF r.held IS NOT TRUE THEN RETURN false; END IF;
  INSERT INTO $schema.journal VALUES (r.n, p_position, p_entry) ON CONFLICT DO NOTHING;
  IF r.watched > 1 THEN PERFORM pg_notify(p_channel, 'j' || p_id); END IF;
  RETURN true;
END $$;

CREATE FUNCTION $schema.write(p_batch jsonb, p_now bigint, p_owner text, p_channel text) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE
  w jsonb;
  results jsonb[] := '{}';
BEGIN
  FOR w IN SELECT jsonb_array_elements(p_batch) LOOP
    IF w->>'op' = 'create' THEN results := array_append(results, $schema.create_run(w, p_now, p_owner));
    ELSE results := array_append(results, $schema.append(w, p_now, p_owner, p_channel));
    END IF;
  END LOOP;
  RETURN to_jsonb(results);
END $$;
`;

/** Null for a stale ticket. A short journal that is whole comes along, which saves a round trip. */
const CLAIM = `
CREATE FUNCTION $schema.claim(p_n bigint, p_ticket integer, p_owner text, p_fence bigint, p_now bigint, p_channel text)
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
  UPDATE $schema.runs SET owner = p_owner, fence = p_fence, wake_at = NULL, sweep_at = NULL, crashed = false,
    state = v_state, updated_at = CASE WHEN state = v_state THEN updated_at ELSE p_now END
  WHERE n = p_n;
  IF r.watched > 1 THEN PERFORM pg_notify(p_channel, 's' || r.id); END IF;
  SELECT jsonb_agg(entry ORDER BY position) INTO v_entries
  FROM (SELECT position, CASE WHEN octet_length(entry) < 65536 THEN entry END AS entry FROM $schema.journal
        WHERE run = p_n ORDER BY position LIMIT 100) j
  HAVING count(*) < 100 AND count(entry) = max(position) + 1;
  RETURN jsonb_strip_nulls(to_jsonb(r) - 'watched' || jsonb_build_object('state', v_state, 'entries', v_entries));
END $$;
`;

/** A null body is a cancellation. */
const SEND = `
CREATE FUNCTION $schema.send(p_id text, p_uid text, p_body text, p_now bigint, p_channel text) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE
  r record;
  v_state text;
  due jsonb;
BEGIN
  SELECT n, uid, state, mail, owner, fence, wake_at, watched INTO r FROM $schema.runs WHERE id = p_id FOR NO KEY UPDATE;
  IF r.uid IS DISTINCT FROM p_uid THEN RETURN '{}'; END IF;
  IF r.state IN ('completed', 'failed', 'cancelled', 'cancelling') THEN RETURN jsonb_build_object('state', r.state); END IF;
  v_state := CASE
    WHEN p_body IS NULL THEN CASE WHEN r.fence = 0 THEN 'cancelled' ELSE 'cancelling' END
    WHEN r.state = 'paused' THEN CASE WHEN r.owner IS NULL THEN 'pending' ELSE 'running' END
    ELSE r.state END;
  UPDATE $schema.runs SET mail = mail + 1, state = v_state, updated_at = CASE WHEN state = v_state THEN updated_at ELSE p_now END
  WHERE n = r.n;
  IF p_body IS NOT NULL THEN INSERT INTO $schema.inbox VALUES (r.n, r.mail + 1, p_now, p_body); END IF;
  IF v_state = 'cancelled' THEN
    DELETE FROM $schema.inbox WHERE run = r.n;
    PERFORM $schema.make_due(r.n, NULL);
  ELSIF r.owner IS NOT NULL THEN PERFORM pg_notify(p_channel, 'm' || p_id);
  ELSIF p_body IS NULL THEN due := $schema.make_due(r.n, 0);
  ELSIF r.wake_at IS NULL OR r.wake_at > p_now THEN due := $schema.make_due(r.n, p_now);
  END IF;
  IF r.watched > 1 OR (r.watched > 0 AND v_state = 'cancelled') THEN PERFORM pg_notify(p_channel, 's' || p_id); END IF;
  RETURN jsonb_build_object('state', r.state, 'due', due);
END $$;
`;

export const FORMAT_1: string = TABLES + MAKE_DUE + CREATE + APPEND + CLAIM + SEND;
