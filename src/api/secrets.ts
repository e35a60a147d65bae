import { z } from "zod";
import { onInstance, word } from "./fields.ts";

export const secretsInputs = {
  "secret list": onInstance,
  "secret set": onInstance.extend({ name: word, base64: z.base64() }),
  "secret unset": onInstance.extend({ name: word }),
  "secret refresh": onInstance,
};

/** Never holds the value. */
export interface SecretView {
  name: string;
  /** Null for a variable that only `secret set` made. */
  extractor: string | null;
  inject: string;
  is_override: boolean;
  /** Null for a secret of the instance's. */
  shared_services: string[] | null;
  extracted_at: string | null;
  expires_at: string | null;
  /** Whether the instance has the stored value, and no service another. Null for a secret of shared services. */
  applied: boolean | null;
  /** The services that get another value for its variable, from `env_file` or `environment`. */
  overridden_in: string[];
  /** How to make those services take the stored value. */
  hint: string | null;
}

export interface SecretChangeView {
  instance: string;
  name: string;
  /** The command that makes the instance take the change. */
  apply_with: string;
}

export interface SecretRefreshView {
  instance: string;
  extracted: string[];
  /** The secrets whose stored value the instance did not have. */
  changed: string[];
  restarted: boolean;
}

export type SecretsOutputs = {
  "secret list": SecretView[];
  "secret set": SecretChangeView;
  "secret unset": SecretChangeView;
  "secret refresh": SecretRefreshView;
};
