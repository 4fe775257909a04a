// What document.py and models.py put in the page.

type Vector = ArrayLike<number> & Iterable<number>;
/** A patient's coded values, and then the treatment. A treatment that was skipped is NaN. */
type Row = number[];
/** Null is an open end. */
type Ends = [number | null, number | null];
/** An operation's name, and then its arguments. */
type Program = [string, ...any[]];
/** A kind of syntax node, and then its parts. A statement ends with its line. */
type Tree = [string, ...any[]];
/** By place, starred, by name alone, doubly starred, and how many are only by place. */
type ParameterNames = [string[], string | null, string[], string | null, number];
type Keywords = Map<string, any>;
type Callable = (given: any[], keywords: Keywords) => any;

interface Said {
  code: string;
  facts: Record<string, any>;
}
interface Catalogue {
  templates: Record<string, Record<string, [string, string | null, string | null][]>>;
  decimal: string;
  group: string;
  mostListed: number;
}

interface Cells {
  columns: number[];
  keys: number[][];
}
interface Margin extends Cells {
  counts: number[];
  facts: string[];
}
interface Design {
  factors: Program[];
  columns: number[][];
  basis: Vector[];
  aliases: Vector[];
}
interface Factor {
  column: number;
  levels: number;
  standard: [number, number, number] | null;
  curved: boolean;
}
/** For some columns of a row: the value that it is over, and the one that it goes up to. */
type Group = [number, ...Ends][];
interface Options {
  histories: Cells;
  offered: boolean[][];
  restrictions: { when: Program; asked: number[]; barred: number[]; ends: boolean }[];
}
interface Doubt {
  method: string | null;
  about: string;
  group: Group;
  said: Said;
}

/** Each covariance is the lower triangle of its matrix, row by row. */
interface Estimate {
  coefficients: Vector;
  covariance: Vector;
}
interface EventModel extends Estimate {
  arms: number;
  features: Factor[][];
  twin?: EventModel | null;
}
interface Skew {
  mean: number;
  error: number;
  bounds: number[];
  mostStretch: number;
}
interface Corrections {
  cuts: Vector;
  arms: number;
  features: Factor[][];
  coefficients: Vector[];
  unshrunk: Estimate[];
  reliance: number;
}
interface Rate extends EventModel {
  never: boolean[];
  always: boolean[];
}
interface StoredScale {
  step: number;
  origin: number;
  hair: number;
  pull: number;
  bounds: Ends;
  values: Vector;
  latents: Vector;
  atoms: Vector;
}
interface Shapes {
  cells: Cells;
  traits: Margin[];
  quantiles: Vector[];
  patients: Vector;
  knots: Vector;
  trend: Vector[];
  trendNoise: Vector;
}
interface ModelConstants {
  least_slope: number;
  vouched: number;
  most_effective: number;
  least_shape_part: number;
  fewest_effective: number;
  candidates: number;
  last_patient: number;
  certain: number;
  most_stretch: number;
  scores: Vector;
  levels: Vector;
  odds: Vector;
  mass: Vector;
  first: Vector;
  second: Vector;
  weights: Vector;
}
interface OrderedModel {
  form: "cumulative_logit";
  cuts: EventModel[];
}
interface TwoPartModel {
  form: "two_part";
  survival: EventModel;
  survivors: StoredModel;
}
interface HazardModel {
  form: "hazard";
  features: Factor[][];
  /** By interval. */
  timing: Vector[];
  column: number[];
  knots: Vector;
  estimates: Estimate[];
  horizon: number;
  now: number;
  nowColumn: number | null;
  spacing: number;
  mostStretch: number;
}
type StoredModel = HazardModel | OutcomeModel | OrderedModel | TwoPartModel | (EventModel & { form: "logistic" });
interface OutcomeModel {
  form: "location_scale";
  constants: ModelConstants;
  design: Design;
  features: Factor[][];
  shapes: Shapes;
  scale: StoredScale;
  centre: Vector;
  centreCovariance: Vector;
  unshrunk: Estimate | null;
  corrections: Corrections | null;
  logSpread: Vector;
  logSpreadCovariance: Vector;
  variance: number;
  dispersion: number;
  correlation: number;
  patients: number;
  inflation: number;
}

/** `limits` and `spreads` have an entry for each promise. */
interface CellFacts {
  counts: number[];
  refusals: (Said | null)[];
  cautions: (Said | null)[];
}
interface Ranks extends CellFacts {
  limits: Ends[][];
}
interface NormalTheory extends CellFacts {
  known: Margin[];
  coefficients: Vector;
  leverage: Vector;
  unseen: Vector[];
  spreads: Vector;
}

interface Outcome {
  stage: number;
  sign: number;
  bounds: Ends;
  /** Whether its scores are ranks. */
  isRanked: boolean;
  /** The score of a patient who died. */
  worst: number;
  important: number;
  continuous: string[];
  treatments: number;
  /** About the largest that an outcome is likely to be. */
  size: number;
  /** Of each fact that has labels. */
  levels: (string[] | null)[];
  options: Options;
  earlier: { column: number; options: Options }[];
  cells: Margin;
  traits: Margin[];
  known: Margin[];
  design: Design;
  coefficients: Vector;
  doubts: Doubt[];
  findings: Doubt[];
  model: StoredModel;
  published: Record<string, Ranks | NormalTheory>;
  goesOn: Rate | null;
  stops: Rate | null;
}
interface Pledge {
  gamma: number;
  alpha: number;
  needed: number;
}
interface Wanted extends Pledge {
  place: number;
  method: string;
}
interface Dependence {
  correlations: number[][][];
  misfit: number;
  most: number;
}
interface Decision {
  promises: Pledge[];
  outcomes: Outcome[];
  /** The main outcome at the other visits that are shown. */
  visits: Outcome[];
  groups: Group[];
  together: Record<string, Dependence[]>;
  spoken: Record<string, [Form, any[]]>;
}

interface Field {
  key: string;
  title: string;
  names: Map<any, string>;
  first: any;
}
interface Form {
  title: string;
  decision: Field;
  facts: Field[];
  goals: Field[];
  settings: Field[];
  consent: Field[];
}

interface Constants {
  HAIR: number;
  HALVINGS: number;
  MOST_ERROR: number;
  FIRST_MOMENT: number;
  STRIDE: number;
  SMALL_GROUP: number;
  FAR: number;
  LEVELS: number[];
  LATTICE: Vector[];
}
interface Content {
  language: string;
  catalogues: Record<string, Catalogue>;
  constants: Constants;
  methods: string[];
  decisions: Record<number, Decision>;
  lessons: any[];
  firstLesson: [number, number];
  entries: Record<string, Callable>;
  definitions: Record<string, any>;
}

/** One option of one patient. A `refusal` is the reason that it gets no result. */
interface Placed {
  row: Row;
  code: number;
  cell: number;
  points: number[];
  refusal: Said | null;
}
/** Two limits, and what is to be said of them. */
interface Limits {
  ends: number[];
  notes: Said[];
}
/** CALIBRATED for one option of one patient. A `reason` is why it has no numbers. */
interface Fitted {
  reason: Said | null;
  expected: number;
  spreadError: number;
  limits(wanted: Wanted): Limits;
  quantiles(): number[];
  chance(goal: number, sign: number, alpha: number): number[];
  content(lower: number, upper: number): number;
  deaths(alpha: number): number[];
  /** What to add to its mean less the other's, for the limits. */
  margins(other: any, alpha: number): number[];
}
