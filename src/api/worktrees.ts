import { z } from "zod";
import type { ArchivedInstance } from "./archive.ts";
import { flag, inProject, word } from "./fields.ts";
import type { InstanceView } from "./views.ts";

const onWorktree = inProject.extend({ worktree: word });

export const worktreesInputs = {
  "worktree new": inProject.extend({ name: word, base: word.optional(), no_run: flag }),
  "worktree ls": inProject,
  "worktree pin": onWorktree,
  "worktree unpin": onWorktree,
  "worktree gc": inProject.extend({ execute: flag, limit: z.int().min(0).default(15) }),
};

export interface NewWorktreeView {
  path: string;
  branch: string;
  /** The instance's primary URL. */
  url: string | null;
  /** Null with `no_run`, or when there was nothing to run. */
  instance: InstanceView | null;
  notice: string | null;
}

/** The counts and `merged` are null when git could not tell; `problem` then says why. */
export interface WorktreeView {
  /** Its folder's name. */
  name: string;
  path: string;
  branch: string | null;
  head: string | null;
  is_main: boolean;
  /** The caller stands in it. */
  is_current: boolean;
  /** Staged, unstaged and untracked files. */
  unsaved: number | null;
  /** What `ahead` and `behind` are counted against, such as `main` or `origin/main`. */
  default_branch: string | null;
  ahead: number | null;
  behind: number | null;
  /** Commits that are on no remote and not in the default branch. */
  unpushed: number | null;
  merged: boolean | null;
  /** It has no commits of its own. */
  fresh: boolean | null;
  pinned: boolean;
  locked: boolean;
  /** What git is in the middle of, such as `rebase`. */
  operation: string | null;
  last_used_at: string | null;
  /** The first instance's primary URL. */
  url: string | null;
  instances: InstanceView[];
  missing: boolean;
  problem: string | null;
}

export interface PinView {
  path: string;
  branch: string | null;
  pinned: boolean;
}

export type GcReason =
  | "merged"
  | "over_limit"
  | "main"
  | "missing"
  | "unreadable"
  | "pinned"
  | "locked"
  | "in_progress"
  | "dirty"
  | "unpushed"
  | "holds_worktree"
  | "in_use"
  | "fresh"
  | "within_limit"
  | "changed";

export interface GcEntry {
  name: string;
  path: string;
  branch: string | null;
  /** `archive` is what a preview would do. With `execute` it becomes `archived`, `failed` or `keep`. */
  action: "keep" | "archive" | "archived" | "failed";
  reason: GcReason;
  /** The reason in words, or why archiving failed. */
  detail: string;
  /** What to give `worktree restore`. */
  snapshot_id: string | null;
  /** What is deleted with it, and is in no snapshot. Empty for a worktree that stays. */
  instances: ArchivedInstance[];
}

export interface GcView {
  executed: boolean;
  limit: number;
  worktrees: GcEntry[];
}

export interface WorktreesOutputs {
  "worktree new": NewWorktreeView;
  "worktree ls": WorktreeView[];
  "worktree pin": PinView;
  "worktree unpin": PinView;
  "worktree gc": GcView;
}
