import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { CoastError } from "../support/errors.ts";
import { outermost, realPathIfPresent, statIfPresent, unlessUnreadable } from "../support/files.ts";
import { branchOf } from "./git-files.ts";
import { type Clues, enclosingWorktrees, type Worktree, worktreeOfGitDir } from "./locate.ts";

const AGENT_FOLDERS = [
  "~/.codex/worktrees",
  "~/.cursor/worktrees",
  "~/conductor/workspaces",
  "~/.t3/worktrees",
];

/** The git folder of every linked worktree on record, also of those whose folder is gone. */
export function linkedGitDirs(commonDir: string): string[] {
  const records = join(commonDir, "worktrees");
  if (!statIfPresent(records)) return [];
  return readdirSync(records)
    .sort()
    .map((name) => join(records, name));
}

/** The worktrees whose folder exists and can be read, the main one first. */
export function listWorktrees(commonDir: string, clues: Clues = {}): Worktree[] {
  return [commonDir, ...linkedGitDirs(commonDir)].flatMap(
    (gitDir) => unlessUnreadable(() => worktreeOfGitDir(gitDir, clues)) ?? [],
  );
}

/** The innermost worktree of this repository around a folder, looking past submodules. */
export function worktreeAround(commonDir: string, folder: string, clues: Clues = {}): Worktree | undefined {
  return enclosingWorktrees(folder, clues).find((worktree) => worktree.commonDir === commonDir);
}

/** The main worktree. In a bare repository: the default branch's worktree, else the one at `builtIn`. */
export function mainCheckout(commonDir: string, builtIn: string, clues: Clues = {}): Worktree {
  const main = worktreeOfGitDir(commonDir, { near: builtIn, ...clues });
  if (main) return main;

  const worktrees = listWorktrees(commonDir, clues);
  const defaultBranch = branchOf(commonDir, clues.env);
  const chosen =
    worktrees.find(({ branch }) => branch !== null && branch === defaultBranch) ??
    worktreeAround(commonDir, builtIn, clues);
  if (chosen) return chosen;
  throw new CoastError(
    "no-worktree",
    `${commonDir} has no main checkout: its default branch has no worktree, and the one at ${builtIn} is gone`,
    { hint: `Make one: git worktree add FOLDER ${defaultBranch ?? "BRANCH"}` },
  );
}

/** A `worktree_dir` entry as an absolute folder; with a wildcard, the folder above the wildcard. */
export function worktreeDirFolder(entry: string, base: { root: string; home: string }): string {
  const segments = entry.split("/");
  const wildcard = segments.findIndex((segment) => /[*?[{]/.test(segment));
  const fixed = wildcard < 0 ? segments : segments.slice(0, wildcard);
  if (fixed[0] === "~") return resolve(base.home, ...fixed.slice(1));
  return resolve(entry.startsWith("/") ? "/" : base.root, ...fixed);
}

/** The real folders that hold this repository's worktrees or are likely to, none inside another. */
export function knownFolders(
  input: { commonDir: string; root: string; worktreeDirs: string[]; home: string } & Pick<Clues, "env">,
): string[] {
  const wanted = [
    input.commonDir,
    ...listWorktrees(input.commonDir, { near: input.root, env: input.env }).map(({ path }) => path),
    ...[...input.worktreeDirs, ...AGENT_FOLDERS].map((entry) => worktreeDirFolder(entry, input)),
  ];
  const folders = wanted
    .flatMap((folder) => unlessUnreadable(() => realPathIfPresent(folder)) ?? [])
    .filter((folder) => folder !== "/" && unlessUnreadable(() => statIfPresent(folder))?.isDirectory());
  return outermost(folders).sort();
}
