import { columnsFor, labelStep } from './label-step.ts';

/** Labels each row with the user's own model or endpoint. */
export const classifyStep = labelStep({ name: 'classify', columns: columnsFor('label') });
