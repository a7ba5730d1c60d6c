import { FINAL, PLPGSQL } from "./language.js";

// A run and its retries form a line, which is known by the number of its first run. Only children and retries have a
// row in lineage, so that other runs cost nothing.

const RECORD = `
CREATE FUNCTION $schema.record_lineage(p_n bigint, p_parent text, p_retry_of text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_failed bigint;
  failed record;
BEGIN
  -- The lock makes a prune of the failed run wait, and so see this retry before it comes to the children.
  SELECT n INTO v_failed FROM $schema.runs WHERE id = p_retry_of FOR KEY SHARE;
  SELECT line, parent_line INTO failed FROM $schema.lineage WHERE run = v_failed;
  -- The failed run knows best: its parent may have been pruned, while a retry of that parent goes on.
  INSERT INTO $schema.lineage VALUES (p_n, coalesce(failed.line, v_failed, p_n), p_parent, coalesce(
    failed.parent_line,
    (SELECT coalesce((SELECT line FROM $schema.lineage WHERE run = n), n) FROM $schema.runs WHERE id = p_parent)
  ));
END $$;
`;

/**
 * The runs without a parent go first, and then the children in the order of their parents' lines. A line begins after
 * its parent's did, so every run's fate is decided before that of its children. Each page says where the next begins,
 * so a run that is kept is looked at once. `IS TRUE` keeps the planner off the index of states, which has another order.
 */
const PRUNE = `
CREATE FUNCTION $schema.delete_runs(p_runs bigint[], p_time bigint) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE gone bigint[];
BEGIN
  WITH deleted AS (
    DELETE FROM $schema.runs WHERE n = ANY (p_runs) AND (state IN ${FINAL} AND changed_at <= p_time) IS TRUE RETURNING n
  ) SELECT ARRAY (SELECT n FROM deleted) INTO gone;
  DELETE FROM $schema.journal WHERE run = ANY (gone);
  DELETE FROM $schema.lineage WHERE run = ANY (gone);
  RETURN cardinality(gone);
END $$;

CREATE FUNCTION $schema.prune_parentless(p_time bigint, p_after jsonb, p_size integer) RETURNS jsonb
${PLPGSQL} SET enable_sort = off AS $$
DECLARE page bigint[] := ARRAY (
  SELECT n FROM $schema.runs WHERE n > coalesce((p_after->>0)::bigint, 0)
  AND (state IN ${FINAL} AND changed_at <= p_time) IS TRUE
  AND (SELECT parent_line FROM $schema.lineage WHERE run = n) IS NULL ORDER BY n LIMIT p_size
);
BEGIN
  RETURN jsonb_build_object(
    'deleted', $schema.delete_runs(page, p_time),
    'after', CASE WHEN cardinality(page) = p_size THEN jsonb_build_array(page[p_size]) END
  );
END $$;

CREATE FUNCTION $schema.prune_children(p_time bigint, p_after jsonb, p_size integer) RETURNS jsonb
${PLPGSQL} SET enable_sort = off AS $$
DECLARE
  v_line bigint := coalesce((p_after->>0)::bigint, 0);
  v_run bigint := coalesce((p_after->>1)::bigint, 0);
  v_children bigint[];
  deleted integer := 0;
  seen integer := 0;
BEGIN
  FOR v_line, v_children IN SELECT parent_line, array_agg(run ORDER BY run) FROM (
    SELECT parent_line, run FROM $schema.lineage WHERE (parent_line, run) > (v_line, v_run) AND parent_line IS NOT NULL
    AND (SELECT state IN ${FINAL} AND changed_at <= p_time FROM $schema.runs WHERE n = run)
    ORDER BY parent_line, run LIMIT p_size
  ) page GROUP BY parent_line ORDER BY parent_line LOOP
    seen := seen + cardinality(v_children);
    v_run := v_children[cardinality(v_children)];
    -- A run of the line is unfinished, or is failed and so may be retried.
    CONTINUE WHEN EXISTS (
      SELECT FROM $schema.runs WHERE n = ANY (v_line || ARRAY (SELECT run FROM $schema.lineage WHERE line = v_line))
      AND state NOT IN ('completed', 'cancelled')
    );
    deleted := deleted + $schema.delete_runs(v_children, p_time);
  END LOOP;
  RETURN jsonb_build_object('deleted', deleted, 'after', CASE WHEN seen = p_size THEN jsonb_build_array(v_line, v_run) END);
END $$;
`;

export const LINEAGE: string = RECORD + PRUNE;

/** JSON may hold a NUL or half a surrogate pair, which PostgreSQL refuses to read, and which no id has. */
const UNREADABLE = String.raw`E'(\\\\\\\\)|\\\\u(0000|d[89a-f]..)', E'\\1'`;

/** From the headers of format 1, whose `seed` is the uid of the line's first run. One that is not JSON is passed over. */
export const FILL_LINEAGE: string = `
CREATE FUNCTION $schema.try_json(p_text text) RETURNS jsonb LANGUAGE plpgsql STRICT AS $$
BEGIN
  RETURN regexp_replace(p_text, ${UNREADABLE}, 'g')::jsonb;
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN RETURN NULL;
END $$;

CREATE TABLE $schema.format_1_links AS
SELECT run AS n, header->>'seed' AS seed, header->>'parent' COLLATE "C" AS parent, header->>'retryOf' COLLATE "C" AS retry_of
FROM (
  SELECT run, $schema.try_json(entry) AS header FROM $schema.journal
  WHERE position = 0 AND CASE WHEN position = 0 THEN entry LIKE '%"parent"%' OR entry LIKE '%"retryOf"%' END OFFSET 0
) headers WHERE coalesce(header->>'parent', header->>'retryOf') IS NOT NULL;
ANALYZE $schema.format_1_links;

WITH lines AS (
  SELECT seed, min(n) AS line FROM (
    SELECT seed, n FROM $schema.format_1_links
    UNION ALL SELECT uid, n FROM $schema.runs WHERE uid IN (SELECT seed FROM $schema.format_1_links)
  ) members GROUP BY seed
), linked AS (
  SELECT n, coalesce(line, n) AS line, parent, retry_of FROM $schema.format_1_links LEFT JOIN lines USING (seed)
), placed AS (
  -- A run that is younger than the child has only reused the parent's id. A pruned parent is known by its retry.
  SELECT child.n, child.line, child.parent, coalesce(own.line, stored.n, retried.line) AS parent_line FROM linked child
  LEFT JOIN $schema.runs stored ON stored.id = child.parent AND stored.n < child.n
  LEFT JOIN linked own ON own.n = stored.n
  LEFT JOIN (SELECT retry_of, min(line) AS line FROM linked GROUP BY retry_of) retried ON retried.retry_of = child.parent
)
INSERT INTO $schema.lineage
SELECT n, line, parent, coalesce(parent_line, max(parent_line) OVER (PARTITION BY line)) FROM placed;

-- A schedule's key begins with its workflow's name.
UPDATE $schema.schedules SET workflow = $schema.try_json(key)->>0;
DROP TABLE $schema.format_1_links;
DROP FUNCTION $schema.try_json;
`;
