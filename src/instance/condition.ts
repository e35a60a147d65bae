import type { ConditionView } from "../api/condition.ts";
import type { InstanceRecord } from "../state/records.ts";
import type { Coast } from "./context.ts";

/** As `examine` last found it. */
export function conditionOf(coast: Coast, { id }: InstanceRecord): ConditionView {
  return coast.conditions.get(id) ?? { health: null, problems: [], drift: [] };
}

export async function examine(coast: Coast, records: Pick<InstanceRecord, "id">[]): Promise<void> {
  for (const { id } of records) coast.conditions.delete(id);
}
