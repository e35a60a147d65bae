import { filterRecord, mapValues } from "../support/records.ts";
import type { Model, Service } from "./model.ts";

/** The model without `provider` services and `models`, which are run by plugins of the host's Docker. */
export function withoutPlugins({ models: _, ...model }: Model, warn: (message: string) => void): Model {
  const containers = filterRecord(model.services, ({ provider }, name) => {
    if (provider)
      warn(
        `${name}: an instance cannot run the provider ${provider.type}, so the service is left out, and sets no variables.`,
      );
    return !provider;
  });
  const services = mapValues(containers, ({ models, ...service }, name): Service => {
    if (models)
      warn(`${name}: an instance has no Docker Model Runner, so it gets no variables for its models.`);
    return service;
  });
  return { ...model, services };
}
