import { PLPGSQL } from "./language.js";

/** Both give what an alarm needs, or null when the run has no time to wake at. */
const SET_DUE = `
CREATE FUNCTION $schema.set_due(p_n bigint, p_at bigint) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE due jsonb;
BEGIN
  -- A crash is remembered until an owner gives the run up, so that a claim whose answer is lost does not use it up.
  UPDATE $schema.runs SET owner = NULL, wake_at = p_at, crashed = crashed AND owner IS NULL WHERE n = p_n
  RETURNING jsonb_build_object('workflow', workflow, 'wakeAt', wake_at, 'cancelling', state = 'cancelling') INTO due;
  RETURN CASE WHEN p_at IS NOT NULL THEN due END;
END $$;

-- A null leaves the cause of the last takeover as it is.
CREATE FUNCTION $schema.end_claim(p_n bigint, p_crashed boolean, p_stalled boolean, p_channel text)
RETURNS jsonb ${PLPGSQL} AS $$
DECLARE r record;
BEGIN
  UPDATE $schema.runs SET owner = NULL, crashed = coalesce(p_crashed, crashed), stalled = coalesce(p_stalled, stalled),
    state = CASE state WHEN 'running' THEN 'pending' ELSE state END
  WHERE n = p_n RETURNING id, watched INTO r;
  IF r.watched > 1 THEN PERFORM pg_notify(p_channel, 's' || r.id); END IF;
  RETURN $schema.set_due(p_n, 0);
END $$;
`;

/** Without sorts, the planner can only read `runs_due` in its order, however many runs wait. */
const IN_ORDER = `${PLPGSQL} SET enable_sort = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan`;

/** The runs of the workflow `wanted`, in the order in which they are claimed. */
function inLine(condition: string, limit: string): string {
  return `SELECT n, wake_at FROM $schema.runs WHERE workflow = wanted AND (state = 'cancelling') = p_cancelling
    AND wake_at ${condition} ORDER BY wake_at, n LIMIT ${limit}`;
}

const LOOK = `
CREATE FUNCTION $schema.next_wakes(p_workflows text[], p_cancelling boolean) RETURNS json ${IN_ORDER} AS $$
BEGIN
  RETURN (
    SELECT coalesce(json_agg(json_build_object('workflow', wanted, 'wakeAt', wake_at, 'cancelling', p_cancelling)), '[]')
    FROM unnest(p_workflows) wanted, LATERAL (${inLine("IS NOT NULL", "1")}) first
  );
END $$;

CREATE FUNCTION $schema.survey(p_workflows text[], OUT lapsed boolean, OUT checks boolean, OUT next jsonb) ${PLPGSQL} AS $$
BEGIN
  lapsed := EXISTS (
    SELECT FROM $schema.runs WHERE owner IS NOT NULL
    AND owner NOT IN (SELECT id FROM $schema.workers WHERE renewed_at + lease > now())
  );
  checks := EXISTS (SELECT FROM $schema.await_checks);
  next := $schema.next_wakes(p_workflows, false)::jsonb || $schema.next_wakes(p_workflows, true)::jsonb;
END $$;

-- How many of the first runs in line are of each workflow. It locks nothing, so that a claim locks only what it takes.
CREATE FUNCTION $schema.count_due(p_workflows text[], p_cancelling boolean, p_now bigint, p_limit integer)
RETURNS TABLE (name text, runs bigint) LANGUAGE plpgsql AS $$
BEGIN
  RETURN QUERY SELECT wanted, count(*) FROM (
    SELECT wanted FROM unnest(p_workflows) wanted, LATERAL (${inLine("<= p_now", "p_limit")}) due
    ORDER BY wake_at, n LIMIT p_limit
  ) first GROUP BY wanted;
END $$;
`;

/** A short journal that is whole comes along with its claim, which saves a round trip. */
const SHORT_JOURNAL = `
  SELECT json_agg(entry ORDER BY position) FROM (
    SELECT position, CASE WHEN octet_length(entry) < 65536 THEN entry END AS entry FROM $schema.journal
    WHERE run = n ORDER BY position LIMIT 100
  ) j HAVING count(*) < 100 AND count(entry) = max(position) + 1 AND sum(octet_length(entry)) < 262144`;

/** The claims have the fences from `p_fence` on. Beyond `p_least` runs, it leaves the other live workers their part. */
const CLAIM = `
CREATE FUNCTION $schema.take_due(
  p_workflows text[], p_cancelling boolean, p_limit integer, p_least integer, p_owner text, p_fence bigint, p_now bigint, p_channel text
) RETURNS json ${IN_ORDER} AS $$
DECLARE
  v_workers integer;
  v_limit integer := p_limit;
  v_runs bigint[];
  v_claims json;
  v_watched text[];
BEGIN
  SELECT count(*) INTO v_workers FROM $schema.workers WHERE workflows && p_workflows AND renewed_at + lease > now();
  IF v_workers > 1 AND p_limit > p_least THEN
    SELECT greatest(ceil(sum(runs) / v_workers), p_least) INTO v_limit
    FROM $schema.count_due(p_workflows, p_cancelling, p_now, p_limit * v_workers);
  END IF;
  v_runs := ARRAY (
    SELECT n FROM $schema.count_due(p_workflows, p_cancelling, p_now, v_limit) counted (wanted, share),
    LATERAL (${inLine("<= p_now", "share")} FOR NO KEY UPDATE SKIP LOCKED) locked ORDER BY wake_at, n
  );
  IF v_runs <> '{}' THEN
    WITH claimed AS (
      UPDATE $schema.runs SET owner = p_owner, fence = p_fence + array_position(v_runs, n) - 1, wake_at = NULL,
        state = CASE WHEN state IN ('blocked', 'cancelling') THEN state ELSE 'running' END,
        changed_at = CASE WHEN state IN ('blocked', 'cancelling', 'running') THEN changed_at ELSE p_now END
      WHERE n = ANY (v_runs) RETURNING n, id, uid, workflow, state, fence, mail, crashed, stalled, watched
    ) SELECT json_agg(json_build_object(
      'id', id, 'uid', uid, 'workflow', workflow, 'state', state, 'fence', fence, 'mail', mail, 'crashed', crashed,
      'stalled', crashed AND stalled, 'entries', (${SHORT_JOURNAL})
    ) ORDER BY fence), array_agg(id) FILTER (WHERE watched > 1) INTO v_claims, v_watched FROM claimed;
    DELETE FROM $schema.awaits WHERE waiter = ANY (v_runs);
    IF v_watched IS NOT NULL THEN PERFORM pg_notify(p_channel, 's' || id) FROM unnest(v_watched) id; END IF;
  END IF;
  RETURN json_build_object(
    'claims', coalesce(v_claims, '[]'), 'next', $schema.next_wakes(p_workflows, p_cancelling),
    'workers', v_workers, 'shared', v_limit < p_limit AND cardinality(v_runs) = v_limit
  );
END $$;

-- It commits before it gives a large answer. A function commits afterwards, so a worker that has gone silent
-- would keep the runs locked until the server's system gave up on the connection.
CREATE PROCEDURE $schema.claim_runs(
  p_workflows text[], p_cancelling boolean, p_limit integer, p_least integer, p_owner text, p_fence bigint, p_now bigint, p_channel text,
  INOUT answer json DEFAULT NULL
) LANGUAGE plpgsql AS $$
BEGIN
  answer := $schema.take_due(p_workflows, p_cancelling, p_limit, p_least, p_owner, p_fence, p_now, p_channel);
  IF octet_length(answer::text) > 4096 THEN COMMIT; END IF;
END $$;
`;

export const CLAIMS: string = SET_DUE + LOOK + CLAIM;
