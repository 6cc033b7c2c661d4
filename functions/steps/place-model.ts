import { existsSync } from 'node:fs';
import { ConfigError } from '../errors.ts';
import { isRemoteModel, parseRegisteredName, unusableModel } from '../inference/model-name.ts';
import type { PlanContext } from './step.ts';

interface StepWithModel {
  name: string;
  model: string | undefined;
  shippedHead?: Parameters<PlanContext['shippedHead']>[0];
  hasEndpoint: boolean;
}

/**
 * The name under which each run pins a step's model. A model that is missing or will not compile is an error for a step
 * with no endpoint. In a step with one, only the pinning fails: the endpoints take the rows, and the user is told why.
 */
export function placeModel({ name, model, shippedHead, hasEndpoint }: StepWithModel, context: PlanContext): string {
  if (model?.startsWith('models:/')) parseRegisteredName(model);
  if (model !== undefined && isRemoteModel(model)) return model;
  const path = model === undefined ? shippedHead && context.shippedHead(shippedHead) : context.resolve(model);
  if (!path) throw new ConfigError(`Step ${name} needs a model: set "model", or list only endpoints in "backends".`);
  if (!existsSync(path)) {
    if (hasEndpoint) return path;
    throw new ConfigError(`The model of step ${name} does not exist: ${path}`);
  }
  try {
    return context.place(path);
  } catch (error) {
    if (hasEndpoint && error instanceof ConfigError) return unusableModel(error.message);
    throw error;
  }
}
