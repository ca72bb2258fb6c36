import type { Connector } from "../connector.ts";
import { parseAddress } from "./address.ts";

const FORMS = ["postgres://…?table=SCHEMA.TABLE"];

export const postgres: Connector = {
  forms: { sink: FORMS, table: FORMS },
  locate(address) {
    if (!/^postgres(ql)?:/i.test(address)) return undefined;
    return {
      description: parseAddress(address).place,
      openSink: async (results, options) =>
        (await import("./sink.ts")).openPostgresSink(address, results, options),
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
