import type { Coastfile } from "../../coastfile/schema.ts";
import { SCRIPTS } from "../../docker/exec.ts";
import { CoastError } from "../../support/errors.ts";
import { isWithin } from "../../support/files.ts";
import { debianPackages } from "./packages.ts";

export type Setup = Coastfile["coast"]["setup"];

const FOLDER = "/opt/coast/setup";
const APK_STEP =
  /(?:^|[;&|(\n]|\b(?:sudo|then|do)\s)\s*(?:\/sbin\/)?apk\s+(?:-\S+\s+)*(?:add|del|update|upgrade)\b/;
/** Alpine's image has these commands, so a step written for it takes them for granted. */
const ASSUMED_COMMANDS = ["wget", "unzip"];
/** An instance has other things mounted here. */
const COVERED_FOLDERS = ["/run", "/workspace", "/host", "/var/lib/docker"];

export interface Recipe {
  /** The whole build context, by file name. The user's text is in files of its own, never in the Dockerfile. */
  context: Record<string, string>;
  warnings: string[];
}

function refuseApk(steps: string[]): void {
  // A step that also knows apt is written for both.
  const index = steps.findIndex((step) => APK_STEP.test(step) && !/\bapt(-get)?\s/.test(step));
  if (index < 0) return;
  throw new CoastError(
    "invalid-coastfile",
    `coast.setup.run: step ${index + 1} calls apk, and instances run Debian 13.`,
    {
      hint: "Move its packages to coast.setup.packages, where Alpine's names are translated.",
    },
  );
}

/** As images/bin/write-setup-files reads them. */
export function fileList(files: { path: string; mode?: string; content: string | Buffer }[]): string {
  return files
    .flatMap(({ path, mode = "644", content }) => [path, mode, Buffer.from(content).toString("base64")])
    .map((field) => `${field}\0`)
    .join("");
}

/** Packages, then each step, then files: a layer each, so that an edit repeats only what follows it. */
export function setupRecipe({ packages, run, files }: Setup): Recipe | undefined {
  if (packages.length + run.length + files.length === 0) return undefined;
  refuseApk(run);
  const assumed = ASSUMED_COMMANDS.filter((name) =>
    run.some((step) => step.split(/[\s;&|(]/).includes(name)),
  );
  const { lines, warnings } = debianPackages([...packages, ...assumed]);
  const layers = [
    {
      name: "packages",
      program: `${SCRIPTS}/install-packages`,
      text: lines.map((line) => `${line}\n`).join(""),
    },
    ...run.map((step, index) => ({ name: `run-${index + 1}`, program: "/bin/bash", text: step })),
    { name: "files", program: `${SCRIPTS}/write-setup-files`, text: fileList(files) },
  ].filter(({ text }) => text !== "");
  const dockerfile = [
    "ARG BASE_IMAGE=coast-base",
    "FROM $BASE_IMAGE",
    "ARG DEBIAN_FRONTEND=noninteractive",
    ...layers.flatMap(({ name, program }) => [
      `COPY ${name} ${FOLDER}/`,
      `RUN ${JSON.stringify([program, `${FOLDER}/${name}`])}`,
    ]),
  ];
  const covered = files.filter(({ path }) => COVERED_FOLDERS.some((folder) => isWithin(folder, path)));
  return {
    context: {
      ...Object.fromEntries(layers.map(({ name, text }) => [name, text])),
      Dockerfile: `${dockerfile.join("\n")}\n`,
    },
    warnings: [
      ...warnings,
      ...covered.map(
        ({ path }) =>
          `coast.setup.files: ${path} is hidden by a mount in every instance. Choose another path.`,
      ),
    ],
  };
}

/** Turns the failure of the setup's build into one that names the entry of the Coastfile. */
export function explainSetupFailure(error: unknown, { run }: Setup): unknown {
  if (!(error instanceof CoastError) || error.code !== "build-failed") return error;
  const unknown = /coast: unknown packages: (.*)/.exec(error.message)?.[1];
  if (unknown) {
    return new CoastError(
      "build-failed",
      `coast.setup.packages: Debian 13 has no package for: ${unknown.trim()}`,
      {
        hint: "Instances run Debian, not Alpine. Find the name at https://packages.debian.org/trixie/, or install it in coast.setup.run.",
        cause: error,
      },
    );
  }
  const step = /\/setup\/run-(\d+)\W* (?:did not complete|returned a non-zero)/.exec(error.message)?.[1];
  if (step === undefined) return error;
  const [firstLine] = (run[Number(step) - 1] ?? "").trim().split("\n");
  return new CoastError(
    "build-failed",
    `coast.setup.run: step ${step} failed: ${firstLine}\n${error.message}`,
    {
      hint: "Steps run in bash, as root, on Debian 13 and without the project's files. If one cannot reach the network, try: COAST_BUILD_NETWORK=host coast build",
      cause: error,
    },
  );
}
