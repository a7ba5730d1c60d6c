import type { Stats } from "node:fs";
import { join, sep } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { RegError } from "@reg/core";
import { plain } from "../errors.js";
import { readText } from "../file/read-text.js";
import { FILES, PENDING, PLAN, SAVE_AREA } from "./layout.js";
import { explainReadFailure, type Location, peek } from "./locate.js";
import { isLocked, Workspace } from "./workspace.js";

export interface ConfigSource {
  readonly text: string;
  /** The config's path, for messages. */
  readonly file: string;
  /** Where to read the state files that belong with this text. */
  readonly dir: string;
}

const ATTEMPTS_BEFORE_LOCKING = 3;
const WAIT_FOR_SAVER_MS = 250;
const GIVE_UP_MS = 60_000;
const PENDING_PLAN = sep + join(SAVE_AREA, PENDING, PLAN);

type Build<T> = (source: ConfigSource) => Promise<T>;

/**
 * Runs `build` on one whole saved model. It reads with no lock and writes nothing, then checks that no save got in
 * between, and starts again if one did.
 */
export async function readFolder<T>(location: Location, build: Build<T>, signal?: AbortSignal): Promise<T> {
  let deadline = Number.POSITIVE_INFINITY;
  for (let attempt = 1; attempt <= 2 * ATTEMPTS_BEFORE_LOCKING || Date.now() < deadline; attempt++) {
    signal?.throwIfAborted();
    const result = await (attempt > ATTEMPTS_BEFORE_LOCKING ? readLocked : readOnce)(location, build, signal);
    if (result) return result.value;
    deadline = Math.min(deadline, Date.now() + GIVE_UP_MS);
    await sleep(1);
  }
  const problem = `${plain(join(location.root, ...location.steps))} was saved again during every attempt to load it.`;
  throw new RegError("FOLDER_BUSY", `${problem} Save less often, or let the reader write there so that savers wait.`);
}

/** Undefined if a save got in between. */
async function readOnce<T>(location: Location, build: Build<T>, signal?: AbortSignal, locked = false) {
  let view = currentView(location);
  // A live saver is about to finish, and the real folder is a better one to hand to a model that remembers its path.
  const patience = Date.now() + WAIT_FOR_SAVER_MS;
  while (!locked && view.savedIn !== undefined && Date.now() < patience && (await isLocked(view.savedIn))) {
    await sleep(2);
    view = currentView(location);
  }

  const path = join(view.dir, location.name);
  const file = view.savedIn === undefined ? path : join(location.root, ...location.steps, location.name);
  let config = identify(peek(path));
  // In this order: a save that has ended by the first check has replaced the config before the second.
  const undisturbed = (): boolean => currentView(location).id === view.id && identify(peek(path)) === config;
  try {
    const { text, stats } = await readText(path, file).catch((cause) => {
      throw cause instanceof RegError ? cause : explainReadFailure(location, cause);
    });
    config = identify(stats);
    if (currentView(location).id !== view.id) return undefined;
    signal?.throwIfAborted();
    const value = await build({ text, file, dir: view.dir });
    return undisturbed() ? { value } : undefined;
  } catch (error) {
    if (undisturbed()) throw error;
    return undefined;
  }
}

/** Saves that come faster than a load would starve it, so it makes them wait, if it may write in the folder. */
async function readLocked<T>(location: Location, build: Build<T>, signal?: AbortSignal) {
  let locked = false;
  try {
    return await Workspace.use(location.root, async (outer) => {
      await outer.lock(signal);
      const read = (): ReturnType<typeof readOnce<T>> => {
        locked = true;
        return readOnce(location, build, signal, true);
      };
      if (location.steps.length === 0) return read();
      return Workspace.use(join(location.root, ...location.steps), (inner) => inner.lock(signal).then(read));
    });
  } catch (error) {
    if (locked || signal?.aborted) throw error;
    return readOnce(location, build, signal);
  }
}

/** The folder that holds the whole model now: the real one, or the copy of a save that is committed but not in place. */
function currentView({ root, steps }: Location): { dir: string; id: string; savedIn: string | undefined } {
  let dir = root;
  let id = "";
  let savedIn: string | undefined;
  for (let depth = 0; depth <= steps.length; depth++) {
    if (depth > 0) dir = join(dir, steps[depth - 1] as string);
    const plan = peek(dir + PENDING_PLAN);
    if (!plan) continue;
    savedIn ??= dir;
    id += `${depth}:${identify(plan)};`;
    dir = join(dir, SAVE_AREA, PENDING, FILES);
  }
  return { dir, id, savedIn };
}

function identify(stats: Stats | undefined): string {
  return stats ? `${stats.ino}/${stats.mtimeMs}/${stats.size}` : "";
}
