import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:net";

/** Each line names the process groups that run now. Its stdin closes when this process ends, however it does. */
const KEEPER = `trap '' HUP INT TERM
while IFS=: read -r first second; do hard=$first gentle=$second; done
[ -z "$hard" ] || kill -s KILL -- $hard
[ -n "$gentle" ] || exit 0
kill -s TERM -- $gentle
for tenth in 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20; do
  alive=
  for group in $gentle; do kill -s 0 -- "$group" && alive="$alive $group"; done
  gentle=$alive
  [ -n "$gentle" ] || exit 0
  sleep 0.1
done
kill -s KILL -- $gentle`;

/** `gentle` leaves two seconds for a script's traps to run, and for git to remove its locks. */
type Manner = "hard" | "gentle";

const groups: Record<Manner, Set<number>> = { hard: new Set(), gentle: new Set() };
let keeper: { stdin: Socket; pid: number | undefined } | undefined;

function startKeeper(): NonNullable<typeof keeper> {
  const child = spawn("/bin/sh", ["-c", KEEPER, "coast-keeper"], {
    cwd: "/",
    env: { PATH: "/usr/bin:/bin" },
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  const stdin = child.stdin as Socket;
  // The next change starts another.
  const forget = (): void => {
    if (keeper?.stdin === stdin) keeper = undefined;
  };
  child.on("error", forget).on("exit", forget).unref();
  return { stdin: stdin.on("error", forget).unref(), pid: child.pid };
}

/** The process that lives until this one's children have ended. */
export function keeperPid(): number | undefined {
  keeper ??= startKeeper();
  return keeper.pid;
}

function tellKeeper(): void {
  const list = (manner: Manner): string => [...groups[manner]].map((pid) => `-${pid}`).join(" ");
  keeper ??= startKeeper();
  keeper.stdin.write(`${list("hard")}:${list("gentle")}\n`);
}

/**
 * Has a detached child end, with all that it started, if this process dies first. Otherwise the
 * `docker compose up` of a killed daemon would go on, and race the next daemon's repair.
 */
export function tether(child: Pick<ChildProcess, "pid" | "once">, manner: Manner = "hard"): void {
  const { pid } = child;
  if (pid === undefined) return;
  groups[manner].add(pid);
  tellKeeper();
  child.once("exit", () => {
    groups[manner].delete(pid);
    tellKeeper();
  });
}
