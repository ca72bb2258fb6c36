import { RunError, UsageError } from "../util/errors.ts";
import { setting } from "../util/setting.ts";
import { FORMATS, inputFormatNamed } from "./list.ts";
import { hasUtf8Mark } from "./text/encoding.ts";
import { folderFieldsOf, type FolderValues, withFolderFields } from "./text/folder_fields.ts";
import { LineFramer } from "./text/framer.ts";
import { HEAD_BYTES_MAX, type TextDetector, type TextFormat } from "./text/text_format.ts";
import { isSpace } from "./values/white_space.ts";
import type { RowLayout } from "./values/field_reader.ts";
import { RowShape } from "./values/row_shape.ts";

/** A stream cannot wait for many lines before it tells of a missing column. */
const HEAD_ROWS_MAX = { file: 100, stream: 10 };

const DETECTOR_MAKERS = await Promise.all(
  FORMATS.filter(({ loadTextDetector }) => loadTextDetector)
    .map(async (format) => ({ format, make: await format.loadTextDetector!() })),
);

/**
 * Tells text formats from content. All files of a source share one, and so its compiled decoders.
 */
export class FormatDetector {
  readonly shape: RowShape;
  readonly skimmed: RowShape;
  readonly #detectors: readonly TextDetector[];
  /** For files in `column=value` folders, by the fields that those give. */
  readonly #inFolders = new Map<string, FormatDetector>();

  constructor(
    layout: RowLayout,
    private readonly input: "file" | "stream",
    private readonly folderValuesOf?: (file: string) => FolderValues,
  ) {
    this.shape = RowShape.of(layout);
    this.skimmed = this.shape.skimmed();
    const given = inputFormatNamed(layout.format);
    this.#detectors = DETECTOR_MAKERS.filter(({ format }) => (given ?? format) === format)
      .map(({ make }) => make(this.shape, this.skimmed));
  }

  /**
   * The format of text that starts with `bytes`, or undefined when it takes more text to tell.
   * @param isLast Whether that is all of the text.
   */
  detect(file: string, bytes: Uint8Array, isLast: boolean): TextFormat | undefined {
    const { shape } = this,
      fields = folderFieldsOf(shape, this.folderValuesOf?.(file) ?? new Map());
    if (fields.size === 0) return this.#detect(file, bytes, isLast);
    const folderFields = [...fields.keys()].map(({ name }) => name);
    for (const name of folderFields) shape.layout.columnWatcher?.found(name);
    const detector = this.#inFolders.getOrInsertComputed(
      JSON.stringify(folderFields),
      () => new FormatDetector({ ...shape.layout, folderFields }, this.input),
    );
    const format = detector.#detect(file, bytes, isLast);
    return format && withFolderFields(format, shape, fields);
  }

  #detect(file: string, bytes: Uint8Array, isLast: boolean): TextFormat | undefined {
    const { format, schema } = this.shape.layout, given = inputFormatNamed(format);
    if (given && this.#detectors.length === 0) {
      throw new RunError(`${file} cannot be read as ${given.title} through a pipe or compressed.`, {
        place: file,
        remedy: "Give it as a plain file.",
      });
    }
    if (schema) {
      throw new UsageError(`${schema.name} is for a topic's messages, and ${file} is no topic.`, {
        remedy: `Leave ${setting("schema")} out for its source, and put the header above its rows.`,
      });
    }
    if (bytes.length < 3 && !isLast) return undefined;
    const start = hasUtf8Mark(bytes) ? 3 : 0;
    const isFull = isLast || bytes.length >= HEAD_BYTES_MAX;
    const first = nextVisible(bytes, start), second = nextVisible(bytes, first + 1);
    if (second >= bytes.length && !isFull) return undefined;

    const probes = this.#detectors.map((detector) => detector({ file, bytes, start, isLast }));
    const ask = <Answer>(step: (probe: typeof probes[number]) => Answer | undefined) =>
      probes.values().map(step).find((answer) => answer !== undefined);
    const opened = ask((probe) => probe.atStart?.(first, second));
    if (opened) return opened;

    const lines = new LineFramer();
    let lineCount = 0;
    for (let at = start; lineCount < HEAD_ROWS_MAX[this.input]; at = lines.next) {
      if (at >= HEAD_BYTES_MAX || !lines.frame(bytes, at, bytes.length, isFull)) {
        if (!isFull) return undefined;
        break;
      }
      if (lines.recordEnd === at) continue;
      const found = ask((probe) => probe.atLine(at, lines.recordEnd));
      if (found) return found === "needs more text" ? undefined : found;
      lineCount++;
    }
    const fallback = ask((probe) => probe.atEnd?.(lineCount));
    if (fallback) return fallback;
    if (!given) throw new RunError(`${file} is in no format that Eddy reads.`, { place: file });
    throw new RunError(`${file} is not ${given.title}.`, {
      place: file,
      remedy: `Correct ${
        setting("format")
      }, or leave it out to have the format told from the content.`,
    });
  }
}

function nextVisible(bytes: Uint8Array, at: number): number {
  while (at < bytes.length && isSpace(bytes[at])) at++;
  return at;
}
