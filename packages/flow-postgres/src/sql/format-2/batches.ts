import { FINAL, PLPGSQL, reaches } from "./language.js";

/**
 * Most writes are plain: a run is created, gains entries or ends, and nothing else happens. Those of a batch are done
 * together, by a few statements in place of a few for each. Both functions give an answer for each write of the batch,
 * which is null for one that they have left to `insert_run` and `append_to_run`.
 */
const TOGETHER = `
CREATE FUNCTION $schema.insert_together(p_batch jsonb[], p_now bigint, p_owner text) RETURNS jsonb[] LANGUAGE plpgsql AS $$
DECLARE answers jsonb[];
BEGIN
  WITH writes AS MATERIALIZED (
    SELECT w, at, w->>'op' = 'create' AS plain, (w->>'fence')::bigint AS fence FROM unnest(p_batch) WITH ORDINALITY b (w, at)
  ), created AS (
    INSERT INTO $schema.runs (id, uid, workflow, state, created_at, changed_at, wake_at, watched, owner, fence)
    SELECT w->>'id', w->>'uid', w->>'workflow', CASE WHEN fence IS NULL THEN 'pending' ELSE 'running' END, p_now, p_now,
      CASE WHEN fence IS NULL THEN p_now END, coalesce((w->>'watched')::smallint, 0),
      CASE WHEN fence IS NOT NULL THEN p_owner END, coalesce(fence, 0)
    FROM writes WHERE plain ON CONFLICT (id) DO NOTHING RETURNING n, id
  ), numbered AS MATERIALIZED (
    SELECT writes.*, ((SELECT jsonb_object_agg(id, n) FROM created)->(w->>'id'))::bigint AS n FROM writes
  ), journalled AS (
    INSERT INTO $schema.journal SELECT n, e.at - 1, entry
    FROM numbered, jsonb_array_elements_text(w->'entries') WITH ORDINALITY e (entry, at) WHERE n IS NOT NULL
  ) SELECT array_agg(CASE WHEN NOT plain THEN NULL WHEN n IS NULL THEN '{"result": "exists"}'
    WHEN fence IS NOT NULL THEN '{"result": "ok"}' ELSE $schema.due_at_once(w, p_now) END ORDER BY at) INTO answers FROM numbered;
  RETURN answers;
END $$;

CREATE FUNCTION $schema.append_together(p_batch jsonb[], p_now bigint, p_owner text, p_channel text)
RETURNS jsonb[] LANGUAGE plpgsql AS $$
DECLARE
  answers jsonb[];
  v_ending bigint[];
  v_ends jsonb[];
  v_watched text[];
BEGIN
  WITH locked AS MATERIALIZED (
    SELECT w, at, n, watched, w ? 'state' AS ends FROM unnest(p_batch) WITH ORDINALITY b (w, at) LEFT JOIN LATERAL (
      SELECT n, watched FROM $schema.runs WHERE id = w->>'id' AND (
        w->'consumed' = '[]' AND NOT w ? 'release' AND owner = p_owner AND fence = (w->>'fence')::bigint AND watched < 2
        AND (NOT w ? 'state' OR (w->>'state' IN ${FINAL} AND mail = 0 AND state <> 'cancelling' AND NOT awaited))
        AND ${reaches("runs.n", "(w->>'from')::integer")}
      ) IS TRUE FOR NO KEY UPDATE
    ) r ON true
  ), journalled AS (
    INSERT INTO $schema.journal SELECT n, (w->>'from')::integer + e.at - 1, entry
    FROM locked, jsonb_array_elements_text(w->'entries') WITH ORDINALITY e (entry, at) WHERE n IS NOT NULL ON CONFLICT DO NOTHING
  ) SELECT array_agg(CASE WHEN n IS NOT NULL THEN '{"result": "ok"}'::jsonb END ORDER BY at),
    array_agg(n) FILTER (WHERE ends AND n IS NOT NULL), array_agg(w) FILTER (WHERE ends AND n IS NOT NULL),
    array_agg(w->>'id') FILTER (WHERE ends AND watched > 0)
  INTO answers, v_ending, v_ends, v_watched FROM locked;
  IF v_ending IS NOT NULL THEN
    UPDATE $schema.runs SET changed_at = p_now, owner = NULL,
      (state, outcome) = (SELECT w->>'state', w->>'outcome' FROM (SELECT v_ends[array_position(v_ending, n)] AS w OFFSET 0) e)
    WHERE n = ANY (v_ending);
  END IF;
  IF v_watched IS NOT NULL THEN PERFORM pg_notify(p_channel, 's' || id) FROM unnest(v_watched) id; END IF;
  RETURN answers;
END $$;
`;

/** The caller says which kinds of write may be done together, since that changes their order. */
const BATCH = `
CREATE FUNCTION $schema.batch_write(p_batch jsonb, p_creates boolean, p_appends boolean, p_now bigint, p_owner text, p_channel text)
RETURNS jsonb ${PLPGSQL} SET plan_cache_mode = force_generic_plan AS $$
DECLARE
  writes jsonb[] := ARRAY (SELECT jsonb_array_elements(p_batch));
  answers jsonb[];
  appended jsonb[];
BEGIN
  IF p_creates THEN answers := $schema.insert_together(writes, p_now, p_owner); END IF;
  IF p_appends THEN appended := $schema.append_together(writes, p_now, p_owner, p_channel); END IF;
  FOR at IN 1 .. cardinality(writes) LOOP
    answers[at] := coalesce(answers[at], appended[at]);
    CONTINUE WHEN answers[at] IS NOT NULL;
    IF writes[at]->>'op' = 'create' THEN answers[at] := $schema.insert_run(writes[at], p_now, p_owner);
    ELSE answers[at] := $schema.append_to_run(writes[at], p_now, p_owner, p_channel);
    END IF;
  END LOOP;
  RETURN to_jsonb(coalesce(answers, '{}'));
END $$;
`;

export const BATCHES: string = TOGETHER + BATCH;
