import type { Call } from "../support/call.ts";
import type { Coast, Instance } from "./context.ts";
import { removeInstance } from "./remove.ts";
import { dropDatabases, holdersOf } from "./shared/release.ts";
import { stopInstance } from "./start-stop.ts";

/** As the user asks for it: its shared databases go only `withData`. The caller holds its turn. */
export async function removeOnRequest(
  coast: Coast,
  instance: Instance,
  withData: boolean,
  call: Call,
): Promise<void> {
  const holders = holdersOf(coast, instance).map(({ name }) => name);
  if (holders.length > 0 && withData) {
    // Its services would write on. If a drop fails, the instance is still there to try again.
    await stopInstance(coast, instance, call);
    await dropDatabases(coast, instance, call);
  } else if (holders.length > 0) {
    call.progress.note(
      `The data of ${instance.name} in ${holders.join(", ")} is kept for the next instance of that name.`,
    );
  }
  await call.progress.step(`Remove ${instance.name}`, () =>
    removeInstance(coast, instance, (warning) => call.progress.warn(warning)),
  );
}
