import { writeFileSync } from 'node:fs';
import { configJsonSchema } from '../project/json-schema.ts';
import { packagePath } from '../project/paths.ts';

writeFileSync(packagePath('pressrun.schema.json'), JSON.stringify(configJsonSchema(), null, 2));
