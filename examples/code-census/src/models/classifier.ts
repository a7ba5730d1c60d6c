export interface Guess {
  /** The language's usual file extension, such as `py`. */
  language: string;
  /** From 0 to 1. */
  confidence: number;
}

/** What the census asks of a model. A plugin needs no import from here to provide it. */
export interface Classifier {
  classify(text: string): Promise<Guess | undefined>;
}
