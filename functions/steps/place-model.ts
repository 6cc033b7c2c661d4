import { existsSync } from 'node:fs';
import { ConfigError } from '../errors.ts';
import { kindOfName } from '../inference/model-kinds.ts';
import {
  hubSpellingHint,
  isHubModel,
  isRemoteModel,
  parseRegisteredName,
  unusableModel,
} from '../inference/model-name.ts';
import { withS3Scheme } from '../store/s3-url.ts';
import type { PlanContext } from './step.ts';

interface StepWithModel {
  name: string;
  model: string | undefined;
  precision?: Parameters<PlanContext['place']>[1];
  shippedHead?: Parameters<PlanContext['shippedHead']>[0];
  hasEndpoint: boolean;
}

/**
 * The name under which each run pins a step's model. A model that is missing or will not compile is an error for a step
 * with no endpoint. In a step with one, only the pinning fails: the endpoints take the rows, and the user is told why.
 */
export function placeModel(step: StepWithModel, context: PlanContext): string {
  const { name, model, precision, shippedHead, hasEndpoint } = step;
  if (precision && (model === undefined || isRemoteModel(model) || (!isHubModel(model) && kindOfName(model)))) {
    throw new ConfigError(
      `Step ${name} has "precision", which is for a Hugging Face classifier in "model". A head runs at the encoder's.`,
    );
  }
  const isOnHub = model !== undefined && isHubModel(model);
  if (model?.startsWith('models:/')) parseRegisteredName(model);
  if (model !== undefined && isRemoteModel(model)) return withS3Scheme(model);
  const path =
    model === undefined ? shippedHead && context.shippedHead(shippedHead) : isOnHub ? model : context.resolve(model);
  if (!path) throw new ConfigError(`Step ${name} needs a model: set "model", or list only endpoints in "backends".`);
  if (!isOnHub && !existsSync(path)) {
    const hint = hubSpellingHint(model ?? '');
    if (hasEndpoint) return hint ? unusableModel(`There is no model at ${path}${hint}`) : path;
    throw new ConfigError(`The model of step ${name} does not exist: ${path}${hint}`);
  }
  try {
    return context.place(path, precision);
  } catch (error) {
    if (hasEndpoint && error instanceof ConfigError) return unusableModel(error.message);
    throw error;
  }
}
