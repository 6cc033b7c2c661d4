/** A label, and its probability where the model gives one. */
export interface Prediction {
  label: string;
  score: number | null;
}

/** A loaded head or ONNX text model. */
export interface Classifier {
  /** Every label that it can give. Empty for an ONNX model that does not list them. */
  labels: string[];
  /** Whether its labels are its maker's names, which must be held to the step's. */
  foreignLabels?: boolean;
  /** `scope` is any object that stands for the batch that the text is in. May throw an `UnreadableTextError`. */
  classify(text: string, scope: object): Promise<Prediction>;
}
