import { cpSync } from 'node:fs';
import { DEFAULT_COMMIT, DEFAULT_REPOSITORY } from '../../models/encoder/default-model.ts';
import { modelOf } from '../../models/encoder/source.ts';

/** Copies the publisher's all-MiniLM-L6-v2 into `folder`, for sentence-transformers to load. */
export function writeReferenceModel(folder: string): string {
  const { origin } = modelOf({ path: `hf://${DEFAULT_REPOSITORY}@${DEFAULT_COMMIT}` });
  cpSync(origin, folder, { recursive: true, dereference: true });
  return folder;
}
