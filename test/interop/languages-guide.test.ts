import { test } from 'vitest';
import { followGuide, openClone } from '../docs/guide.ts';

test('the guide to several languages prints what it shows, with the real encoder', async () => {
  await followGuide('several-languages', openClone());
});
