import { FINAL, PLPGSQL } from "./language.js";

// A commit locks its own runs in any order. If it also locked the runs that they await, or that await them, two workers
// would deadlock. So it only leaves a row in await_checks, and the rest is done afterwards by statements that never
// wait for one run while they hold another.
//
// No wake-up is lost. After a release, each awaited run is locked and flagged. A commit that ends it either came
// before, and the check that follows sees it final, or comes after, and sees the flag and the waiter.

const IN_COMMIT = `
-- False, with nothing stored, when one of the runs is final already or does not exist.
CREATE FUNCTION $schema.begin_awaiting(p_waiter bigint, p_ids jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE v_runs bigint[] := ARRAY (
  SELECT (SELECT CASE WHEN state NOT IN ${FINAL} THEN n END FROM $schema.runs WHERE id = wanted)
  FROM jsonb_array_elements_text(p_ids) wanted
);
BEGIN
  IF array_position(v_runs, NULL) IS NOT NULL THEN RETURN false; END IF;
  INSERT INTO $schema.awaits SELECT p_waiter, unnest(v_runs) ON CONFLICT DO NOTHING;
  INSERT INTO $schema.await_checks (waiter, fresh) VALUES (p_waiter, true);
  RETURN true;
END $$;

-- For a flagged run that has ended. True if it has left checks.
CREATE FUNCTION $schema.tell_waiters(p_run bigint) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO $schema.await_checks (waiter, fresh) SELECT waiter, false FROM $schema.awaits WHERE run = p_run;
  RETURN FOUND;
END $$;
`;

/** Both deal with the runs that they could lock, the first always among them, and give the others back as `busy`. */
const AFTER_COMMIT = `
CREATE FUNCTION $schema.lock_some(p_runs bigint[], OUT locked bigint[], OUT busy bigint[]) LANGUAGE plpgsql AS $$
BEGIN
  PERFORM FROM $schema.runs WHERE n = p_runs[1] FOR NO KEY UPDATE;
  locked := ARRAY (SELECT n FROM $schema.runs WHERE n = ANY (p_runs) FOR NO KEY UPDATE SKIP LOCKED);
  busy := ARRAY (SELECT n FROM $schema.runs WHERE n = ANY (p_runs) EXCEPT SELECT unnest(locked));
END $$;

CREATE FUNCTION $schema.flag_awaited(p_runs bigint[]) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE r record := $schema.lock_some(p_runs);
BEGIN
  UPDATE $schema.runs SET awaited = true WHERE n = ANY (r.locked) AND NOT awaited;
  RETURN jsonb_build_object('busy', r.busy);
END $$;

CREATE FUNCTION $schema.wake_waiters(p_waiters bigint[], p_now bigint) RETURNS jsonb ${PLPGSQL} AS $$
DECLARE
  r record := $schema.lock_some(p_waiters);
  v_waiter bigint;
  due jsonb[] := '{}';
BEGIN
  FOREACH v_waiter IN ARRAY r.locked LOOP
    CONTINUE WHEN NOT EXISTS (
      SELECT FROM $schema.awaits WHERE waiter = v_waiter
      AND (SELECT state IN ${FINAL} FROM $schema.runs WHERE n = run) IS NOT false
    );
    DELETE FROM $schema.awaits WHERE waiter = v_waiter;
    CONTINUE WHEN (SELECT wake_at <= p_now FROM $schema.runs WHERE n = v_waiter);
    due := array_append(due, $schema.set_due(v_waiter, p_now));
  END LOOP;
  RETURN jsonb_build_object('busy', r.busy, 'due', due);
END $$;
`;

export const AWAITS: string = IN_COMMIT + AFTER_COMMIT;
