import type { Connector } from "../connector.ts";
import { parseAddress } from "./address.ts";

const FORMS = ["postgres://…?table=SCHEMA.TABLE"];

export const postgres: Connector = {
  forms: { sink: FORMS, table: FORMS, results: FORMS },
  locate(address) {
    if (!/^postgres(ql)?:/i.test(address)) return undefined;
    return {
      description: parseAddress(address).place,
      openSink: async (results, options) =>
        (await import("./sink.ts")).openPostgresSink(address, results, options),
      readResults: async (query) =>
        (await import("./read_results.ts")).readTableResults(address, query),
      async openTable(options) {
        const { createPostgresFetcher, createPostgresLoader } = await import("./table_loader.ts");
        return {
          load: createPostgresLoader(address, options),
          fetcher: createPostgresFetcher(address, options),
        };
      },
    };
  },
};
