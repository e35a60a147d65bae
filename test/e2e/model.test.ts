import { expect, test } from "vitest";
import { describeCounts, runModel } from "../model/run.ts";

function countFrom(variable: string, fallback: number): number {
  const text = process.env[variable] || String(fallback);
  if (!/^\d+$/.test(text)) throw new Error(`${variable} must be a whole number, and is "${text}".`);
  return Number(text);
}

const operations = countFrom("COAST_MODEL_OPERATIONS", 40);
const kills = countFrom("COAST_MODEL_KILLS", Math.ceil(operations / 10));
const settings = { seed: process.env.COAST_MODEL_SEED || "1", operations, kills };

test("three clients lose no data and reach no wrong worktree, under races and kills", {
  timeout: 400_000 + operations * 5000,
}, async () => {
  const counts = await runModel(settings);
  console.log(describeCounts(settings, counts));
  expect(counts.kills).toBe(kills);
});
