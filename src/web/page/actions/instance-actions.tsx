import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useLive } from "../hooks.ts";
import { Button } from "../ui/button.tsx";
import { useFocusFallback } from "../ui/focus.ts";
import { AssignDialog } from "./assign-dialog.tsx";
import { useBusy } from "./jobs.ts";
import { RemoveDialog } from "./remove-dialog.tsx";
import { checkOut, endCheckout, restart, startOrStop, type Target, up } from "./requests.ts";

/** Whether the daemon is away, or the instance is busy with another action. */
export function useUnavailable({ project, instance }: Target): boolean {
  const live = useLive();
  return useBusy(project.id, instance.name) || !live || instance.status === "removing";
}

export function InstanceActions({ kind, ...target }: Target & { kind: "plain" | "quiet" }): VNode {
  const { name, status, checked_out } = target.instance;
  const [dialog, setDialog] = useState<"assign" | "remove">();
  const close = (): void => setDialog(undefined);
  const unavailable = useUnavailable(target);
  const group = useFocusFallback<HTMLDivElement>();
  const down = status === "stopped" || status === "sleeping";
  const button = (text: string, onClick: () => void, disabled = false): VNode => (
    <Button kind={kind} disabled={unavailable || disabled} aria-label={`${text} ${name}`} onClick={onClick}>
      {text}
    </Button>
  );
  return (
    <div ref={group} class={`actions actions-${kind}`}>
      {checked_out
        ? button("End checkout", () => endCheckout(target))
        : button("Check out", () => checkOut(target))}
      {button("Assign", () => setDialog("assign"))}
      {button("Up", () => up(target))}
      {button("Restart", () => restart(target), down)}
      {down
        ? button("Start", () => startOrStop("start", target))
        : button("Stop", () => startOrStop("stop", target))}
      {button("Remove", () => setDialog("remove"))}
      {dialog === "assign" && <AssignDialog {...target} onClose={close} />}
      {dialog === "remove" && <RemoveDialog {...target} onClose={close} />}
    </div>
  );
}
