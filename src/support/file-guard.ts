import { FileWorker } from "./file-worker.ts";
import { isWithin } from "./files.ts";
import { remoteMountOf } from "./remote-mounts.ts";
import { Turns } from "./turns.ts";

const SYNC_CALLS = [
  ...["access", "chmod", "lstat", "lutimes", "mkdir", "open", "readdir", "readFile", "readlink"],
  ...["rename", "rm", "rmdir", "stat", "statfs", "unlink", "writeFile"],
].map((name) => `${name}Sync`);
const ASYNC_CALLS = [
  ...["appendFile", "chmod", "copyFile", "lstat", "mkdir", "open", "readdir", "readFile", "readlink"],
  ...["realpath", "rename", "rm", "rmdir", "stat", "writeFile"],
];
const PROBE_EVERY_MS = 1000;

type Original = (...args: unknown[]) => unknown;

function wrap(owner: object, name: string, around: (call: () => unknown, args: unknown[]) => unknown): void {
  const original: Original = Reflect.get(owner, name);
  Reflect.set(owner, name, function (this: unknown, ...args: unknown[]): unknown {
    return around(() => original.apply(this, args), args);
  });
}

function cwdIn(options: unknown): unknown {
  return (options as { cwd?: unknown } | undefined)?.cwd;
}

/**
 * Keeps a mount that hangs from stopping this process's main thread or filling libuv's pool. It wraps
 * `node:fs` itself, so that it covers packages and future callers too. Calls on local disks stay direct.
 * So do those in `home`, without which the daemon can do nothing anyway.
 */
export function guardFileSystem(home: string): void {
  const fs = process.getBuiltinModule("node:fs");
  const children = process.getBuiltinModule("node:child_process");
  const workers = new Map<string, FileWorker>();
  const turns = new Turns();

  const mountOf = (path: unknown): string | undefined => {
    const mount = typeof path === "string" || Buffer.isBuffer(path) ? remoteMountOf(String(path)) : undefined;
    return mount === undefined || isWithin(home, String(path)) ? undefined : mount;
  };
  const onWorker = (mount: string, name: string, args: unknown[]): unknown => {
    const worker = workers.get(mount) ?? new FileWorker(mount);
    workers.set(mount, worker);
    return worker.call(name, args);
  };
  /** Throws when the mount hangs. The kernel answers `stat` from its cache, but not `statfs`. */
  const probe = (mount: string | undefined): void => {
    try {
      if (mount !== undefined) onWorker(mount, "statfsSync", [mount]);
    } catch (error) {
      // Any other error is an answer.
      if (mount !== undefined && workers.get(mount)?.isStuck) throw error;
    }
  };
  const whileAnswering = (mount: string, call: () => unknown): Promise<unknown> =>
    new Promise((resolve, reject) => {
      probe(mount);
      const work = Promise.resolve(call());
      const timer = setInterval(() => Promise.resolve(mount).then(probe).catch(giveUp), PROBE_EVERY_MS);
      const giveUp = (error: unknown): void => {
        clearInterval(timer);
        reject(error);
      };
      work.then(resolve, reject).finally(() => clearInterval(timer));
    });
  /** Opening a named pipe waits for a writer, on any disk. */
  const refusePipe = ([path]: unknown[]): void => {
    if (typeof path !== "string" || !fs.statSync(path, { throwIfNoEntry: false })?.isFIFO()) return;
    const error = new Error(`${path} is a named pipe, where a file is expected`);
    throw Object.assign(error, { code: "EFTYPE", syscall: "open", path });
  };

  const synchronous = [
    ...SYNC_CALLS.map((name) => [fs, name] as const),
    [fs.realpathSync, "native"] as const,
  ];
  for (const [owner, name] of synchronous) {
    wrap(owner, name, (call, args) => {
      if (name === "readFileSync") refusePipe(args);
      const mount = mountOf(args[0]);
      return mount === undefined ? call() : onWorker(mount, name, args);
    });
  }
  for (const name of ASYNC_CALLS) {
    wrap(fs.promises, name, async (call, args) => {
      if (name === "readFile") refusePipe(args);
      const mount = mountOf(args[0]);
      if (mount === undefined) return call();
      // One at a time, so that a mount holds at most one thread of the pool.
      // A signal for each, since Node.js warns of many listeners on one.
      return turns.take(mount, () => whileAnswering(mount, call), new AbortController().signal);
    });
  }
  // These resolve a path on the main thread, and cannot move to another.
  const probeFirst = (owner: object, name: string, pathIn: (args: unknown[]) => unknown): void =>
    wrap(owner, name, (call, args) => {
      probe(mountOf(pathIn(args)));
      return call();
    });
  probeFirst(fs, "watch", ([path]) => path);
  probeFirst(children.ChildProcess.prototype, "spawn", ([options]) => cwdIn(options));
  probeFirst(children, "spawnSync", (args) => cwdIn(args[2]));

  // An ordinary exit waits for every thread.
  process.on("exit", () => {
    if ([...workers.values()].some(({ isStuck }) => isStuck)) process.kill(process.pid, "SIGKILL");
  });
}
