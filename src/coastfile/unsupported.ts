import { basename } from "node:path";
import { type Problem, quoted } from "./problems.ts";
import type { Written } from "./written.ts";

const IGNORED = {
  mcp: "Set MCP servers up in your agent, on the host.",
  mcp_clients: "Set MCP servers up in your agent, on the host.",
  agent_shell: "Run the agent on the host, or with: coast exec -- COMMAND",
} as const;

/** Sections of Coasts that a project runs without. */
export function ignoredSections(written: Written): Problem[] {
  return (["mcp", "mcp_clients", "agent_shell"] as const)
    .filter((section) => Object.keys(written[section] ?? {}).length > 0)
    .map((section) => ({
      path: [section],
      message: `is not supported, and is ignored. ${IGNORED[section]}`,
    }));
}

/** Only Coasts has a use for `runtime`, and there a Coastfile with no `compose` runs no compose file. */
export function unnamedComposeFile({ coast, services }: Written, found: string | undefined): Problem[] {
  if (!found || !coast?.runtime || coast.compose || !services) return [];
  const message = `is not set, so ${basename(found)} runs too, which Coasts would leave out. Write compose = [] for none, or compose = "${basename(found)}".`;
  return [{ path: ["coast", "compose"], message }];
}

/** Settings that cannot be ignored: the project would run somewhere else, or less confined, than was asked. */
export function obstacles({ remote, coast }: Written): Problem[] {
  const { runtime = "dind" } = coast ?? {};
  const problems: Problem[] = [];
  if (remote) {
    problems.push({
      path: ["remote"],
      message: "is not supported: instances run on this machine. Remove the section.",
    });
  }
  if (runtime !== "dind") {
    const message = `is ${quoted(runtime)}, which is not supported: instances are privileged Docker-in-Docker. Write "dind", or remove the key.`;
    problems.push({ path: ["coast", "runtime"], message });
  }
  return problems;
}
