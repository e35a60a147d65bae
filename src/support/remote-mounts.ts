import { lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { isWithin } from "./files.ts";

/** Taken before the guard replaces them, since the guard calls this file. */
const direct = { lstatSync, readdirSync, readFileSync, readlinkSync };

/** File systems that wait for a server or a process. */
const REMOTE_TYPE = /^(fuse(blk|\..*)?|nfs4?|cifs|smb3|9p|virtiofs|vboxsf|ceph|afs|lustre|autofs)$/;
/** One reading serves a burst of calls. It is short, because a mount can hang as soon as it is made. */
const FRESH_MS = 10;
const MOST_LINKS = 40;

/** The mount points of remote file systems, in the text of /proc/self/mounts. */
export function remoteMountsIn(table: string): string[] {
  const types = new Map<string, string>();
  for (const line of table.split("\n")) {
    const [, point = "", type = ""] = line.split(" ", 3);
    types.set(point, type);
  }
  return [...types]
    .filter(([, type]) => REMOTE_TYPE.test(type))
    .map(([point]) =>
      point.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8))),
    );
}

function readMounts(): string[] {
  return process.platform === "linux"
    ? remoteMountsIn(direct.readFileSync("/proc/self/mounts", "utf8"))
    : direct.readdirSync("/Volumes").map((name) => join("/Volumes", name));
}

let known = { at: Number.NEGATIVE_INFINITY, mounts: [] as string[], links: new Map<string, string | null>() };

function linkTarget(path: string): string | null {
  let target = known.links.get(path);
  if (target !== undefined) return target;
  try {
    const isLink = direct.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
    target = isLink ? direct.readlinkSync(path) : null;
  } catch {
    // The caller's own call meets the same error, and reports it.
    target = null;
  }
  known.links.set(path, target);
  return target;
}

/** The remote mount that a path leads to, through any symlinks. It touches only local disks to find out. */
export function remoteMountOf(path: string): string | undefined {
  if (performance.now() - known.at > FRESH_MS)
    known = { mounts: readMounts(), links: new Map(), at: performance.now() };
  const { mounts } = known;
  if (mounts.length === 0) return undefined;
  const rest = path.split("/");
  let at = "/";
  for (let links = 0; !mounts.includes(at); ) {
    const name = rest.shift();
    if (name === undefined || links > MOST_LINKS) return undefined;
    at = join(at, name);
    const target = mounts.includes(at) ? null : linkTarget(at);
    if (target === null) continue;
    links += 1;
    rest.unshift(...target.split("/"));
    at = isAbsolute(target) ? "/" : dirname(at);
  }
  const whole = join(at, ...rest);
  return mounts.filter((mount) => isWithin(mount, whole)).sort((a, b) => b.length - a.length)[0] ?? at;
}
