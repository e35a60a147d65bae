import type { Coast } from "../instance/context.ts";
import { copiedOutputs, findTemplates, type Template } from "../shell/find-templates.ts";
import { needsInstance, renderWorktree } from "../shell/render.ts";
import type { Call } from "../support/call.ts";
import type { Worktree } from "../worktree/locate.ts";

export async function templatesOf(
  worktree: Worktree,
  call: Call,
): Promise<Record<"host" | "instance", Template[]>> {
  const templates = await findTemplates(worktree, call);
  return { host: templates.filter((one) => !needsInstance(one)), instance: templates.filter(needsInstance) };
}

/** An output that is a mere copy of the main checkout's is replaced, even if it was edited there. */
export async function renderTemplates(
  coast: Coast,
  templates: Template[],
  { worktree, main }: { worktree: Worktree; main: Worktree },
  call: Call,
): Promise<void> {
  if (templates.length === 0) return;
  const outputs = templates.map(({ output }) => output);
  const copies = await copiedOutputs(templates, { worktree, main }, call);
  await call.progress.step(`Render ${outputs.join(", ")}`, async () => {
    for (const force of [false, true]) {
      const chosen = outputs.filter((path) => copies.includes(path) === force);
      if (chosen.length === 0) continue;
      await renderWorktree(
        coast,
        worktree.path,
        { force, only: ({ output }) => chosen.includes(output) },
        call,
      );
    }
  });
}
