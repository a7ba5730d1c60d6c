import { type ChildProcessByStdio, spawn } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import type { Writable } from "node:stream";
import { setTimeout as delay } from "node:timers/promises";

// In milliseconds. Together they stay within the second that flow gives an aborted task.
const TIME_TO_CLEAN_UP = 400;
const TIME_TO_DIE = 300;
const POLL = 15;

/** Ends a command that leads its own session, and all that it started: with SIGTERM, then with SIGKILL. */
export async function endProcesses(leader: number): Promise<void> {
  const sessions = new Set([leader]);
  let groups = liveGroups(leader, sessions);
  for (const group of groups) signalGroup(group, "SIGTERM");
  const killAt = performance.now() + TIME_TO_CLEAN_UP;
  while (groups.length > 0) {
    await delay(POLL);
    groups = liveGroups(leader, sessions);
    const overdue = performance.now() - killAt;
    if (overdue >= 0) for (const group of groups) signalGroup(group, "SIGKILL");
    if (overdue >= TIME_TO_DIE) return;
  }
}

/** False if the group has nobody left to signal. */
function signalGroup(group: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(-group, signal);
  } catch {
    return false;
  }
}

/**
 * Programs such as `timeout` and `setsid` leave the command's group, and only Linux shows where they went.
 * `sessions` grows, so that one is still known after the parent that led to it has died.
 */
function liveGroups(leader: number, sessions: Set<number>): number[] {
  const all = listProcesses();
  if (!all) return signalGroup(leader, 0) ? [leader] : [];
  for (let known = 0; known < sessions.size; ) {
    known = sessions.size;
    const members = new Set(all.filter(({ session }) => sessions.has(session)).map(({ pid }) => pid));
    for (const { parent, session } of all) if (members.has(parent)) sessions.add(session);
  }
  return [...new Set(all.filter(({ session }) => sessions.has(session)).map(({ group }) => group))];
}

function listProcesses(): { pid: number; parent: number; group: number; session: number }[] | undefined {
  if (process.platform !== "linux" || readStat("self") === undefined) return undefined;
  return readdirSync("/proc").flatMap((pid) => {
    const [state, parent, group, session] = (/^\d+$/.test(pid) && readStat(pid)) || [];
    // A zombie has ended, though in a container with no init it may be listed for ever.
    if (state === undefined || state === "Z" || !(Number(group) > 1)) return [];
    return [{ pid: Number(pid), parent: Number(parent), group: Number(group), session: Number(session) }];
  });
}

/** The fields after the program's name, which may itself have spaces and brackets. */
function readStat(pid: string): string[] | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    return stat.slice(stat.lastIndexOf(")") + 2).split(" ", 4);
  } catch {
    return undefined;
  }
}

const WATCHDOG = `
read -r leader || exit
read -r _
end() {
  signal=$1
  kill -s "$signal" -- "-$leader"
  for file in /proc/[0-9]*/stat; do
    read -r stat <"$file" || continue
    set -- \${stat##*) }
    [ "$4" = "$leader" ] && [ "$3" != "$leader" ] && kill -s "$signal" -- "-$3"
  done
}
end TERM
sleep ${TIME_TO_CLEAN_UP / 1000}
end KILL`;

/**
 * Starts a shell that reads a command's pid from its input, and ends that command when the input closes. The system
 * closes it however this process dies, SIGKILL included, so no signal handler is needed. Kill it to call it off.
 */
export function startWatchdog(): ChildProcessByStdio<Writable, null, null> {
  return spawn("/bin/sh", ["-c", WATCHDOG], { cwd: "/", detached: true, stdio: ["pipe", "ignore", "ignore"] });
}
