// What the routes answer, for the JSDoc comments of the page's scripts. It is not served.

/** A number that JavaScript would round, kept as it was written. */
type Exact = { readonly rawJSON: string };
type Json = null | boolean | number | string | Exact | Json[] | Fields;
type Fields = { [key: string]: Json };

interface JSON {
  parse(text: string, reviver: (key: string, value: unknown, context: { source?: string }) => unknown): any;
  rawJSON(text: string): Exact;
  isRawJSON(value: unknown): value is Exact;
}

type Problem = {
  code: string;
  message: string;
  problems?: string[];
  guards?: string[];
  violations?: { message: string }[];
};

type Pending = {
  id: number;
  kind: string;
  name: string;
  due: number;
  failures: number;
  error?: Problem;
  blocked?: boolean;
};

type Instance = {
  id: string;
  machine: string;
  state: string[];
  memory: Fields;
  revision: number;
  done: boolean;
  stopped?: boolean;
  time: number;
  definition: string;
  parent?: string;
  output?: Json;
  events: string[];
  timers: Pending[];
  pending: Pending[];
  parked: Pending[];
};

/** A transition's position in the definition, and the state that it left. */
type Taken = [number, string];

type Entry = {
  revision: number;
  kind: string;
  time: number;
  event: string | null;
  data?: Json;
  from: string[];
  to: string[];
  actions: [string, string][];
  transitions: Taken[];
  entered: string[];
  notices?: { name: string; data: Json }[];
  cancelled?: { id: string; name: string; key: string }[];
  error?: Problem;
  by?: string;
  event_id?: string;
  stand_in?: boolean;
  changes: { op: string; path: string; value?: Json }[];
};

type Page<Item> = { items: Item[]; next: string | null; damaged?: { id: string; error: Problem }[] };
type Machine = { name: string; definition: string; has_handler: boolean };
type Counts = { instances: number; parked: number; states: { [state: string]: number } };

type StoredDefinition = { id: string; version: string | null; is_current: boolean };
type FeedLag = { name: string; machine?: string | null; unread: number; oldest?: number | null };
type KeptEvent = { where: Fields; event: string; data?: Json; by?: string; kept: number; expires: number };
type KeptEvents = Page<KeptEvent> & { expired: number };

type BulkReport = {
  dry_run: boolean;
  matched: number;
  outcomes: { [outcome: string]: number };
  items: { id: string; outcome: string; error?: Problem }[];
};

type Progress = {
  invoke: string;
  items: number;
  succeeded: number;
  failed: number;
  stuck: number;
  running: number;
};

type Inspection = { instance: Instance; creation: string; progress: Progress[]; has_children: boolean };

type ChildMachine =
  | { id: string; state: string[]; done: boolean; stopped: boolean; has_parked: boolean; is_failing: boolean }
  | { id: string; message: string };

type Schema = {
  type?: string | string[];
  description?: string;
  properties?: { [name: string]: Schema };
  items?: Schema;
  required?: string[];
  enum?: Json[];
  default?: Json;
  examples?: Json[];
  minimum?: Json;
  maximum?: Json;
};

type Sketch = {
  text: string;
  digest: string;
  indexes: string[];
  description?: string;
  states: { name: string; parent?: string; description?: string }[];
  events: { name: string; description?: string; schema?: Schema }[];
  svg?: string;
  undrawn?: string;
};

type Diagnostic = {
  severity: "error" | "warning";
  message: string;
  suggestion: string;
  line: number;
  column: number;
  text: string;
};

type Input = {
  event?: string | null;
  wait?: number | string;
  set?: Json;
  update?: Json;
  finish?: string;
  fail?: string;
  break?: string;
  message?: string;
  retry?: string | true;
  discard?: string | true;
  index?: number;
  data?: Json;
};

type Sent = { to: string; event: string; data: Json } | { spawn: string; id: string; input: Json };

type Turn = Input & {
  state: string[];
  actions: [string, string][];
  memory: Fields;
  time: number;
  done: boolean;
  sent?: Sent[];
  output?: Json;
  notices?: { name: string; data: Json }[];
  deferred?: string[];
  dropped?: string[];
  parked?: Problem[];
  cancelled?: string[];
  error?: Problem;
  entered: string[];
  transitions: Taken[];
};

type Run = { turns: Turn[]; events: string[]; pending: Pending[]; parked: Pending[] };

type Snapshot = Fields & { id?: string; revision: number; time: number; states: string[] };

/** Where a simulation begins. With none of these, it is the machine's own start. */
type Start = { memory?: Fields; states?: string[]; snapshot?: Snapshot };

/** What was typed into the model checker's fields. */
type Properties = { never?: string; reach?: string; eventually?: string; memory?: string };

/** All that the playground's address holds. */
type Experiment = Start & { definition: string; inputs: Input[]; properties?: Properties };

type Finding = { kind: string; message: string; steps: Input[]; memory?: Fields; loop_start?: number };

type Verification = {
  complete: boolean;
  sampled?: string[];
  findings: Finding[];
  witnesses: Finding[];
  assumptions: string[];
  stopped?: string;
  configurations: number;
};

/** Something to tell the reader, with the address at which there is more. Names in its text are in backticks. */
type Remark = {
  tone: "good" | "calm" | "warning" | "bad";
  text: string;
  address?: string;
  refusals?: { id: string; message: string }[];
};

type Child = Node | string | false | null | undefined | Child[];

/** `update` is given the address's query, at first and whenever only that changes. */
type View = { element: HTMLElement; update?: (query: URLSearchParams) => void };
