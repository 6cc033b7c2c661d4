import { z } from 'zod';
import { builtInSteps, MODULE_PATH } from './config.ts';
import { configSchema, jobSchemas } from './config-schema.ts';

/** The JSON Schema of `pressrun.yaml`, for editors. `npm run schema` writes it to pressrun.schema.json. */
export function configJsonSchema() {
  const modulePath = z.string().regex(MODULE_PATH).describe('A TypeScript or JavaScript step of your own');
  const step = z
    .union([
      z.enum(builtInSteps.filter(([, { options }]) => options.safeParse({}).success).map(([use]) => use)),
      modulePath,
      ...builtInSteps.map(([use, { options }]) => z.strictObject({ use: z.literal(use), ...shapeOf(options) })),
      z.looseObject({ use: modulePath }),
    ])
    .meta({ id: 'step' });
  const { table, files } = jobSchemas(step);
  const schema = configSchema(z.union([table, files])).meta({ title: 'pressrun.yaml' });
  return z.toJSONSchema(schema, { io: 'input', target: 'draft-7' });
}

function shapeOf(options: z.ZodType): z.ZodRawShape {
  if (options instanceof z.ZodObject) return options.shape;
  throw new Error("A step's options must be an object schema.");
}
