import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.configuration.ConfigOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.configuration.CoreOptions;
import org.apache.flink.core.execution.SavepointFormatType;
import org.apache.flink.runtime.execution.ExecutionState;
import org.apache.flink.runtime.executiongraph.AccessExecutionGraph;
import org.apache.flink.runtime.jobgraph.JobGraph;
import org.apache.flink.runtime.jobmaster.JobResult;
import org.apache.flink.runtime.minicluster.MiniCluster;
import org.apache.flink.runtime.minicluster.MiniClusterConfiguration;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.api.bridge.java.StreamTableEnvironment;

/** Runs a script to its end on a cluster within this process: SqlJob SCRIPT SETTING=VALUE... */
public class SqlJob {
  /**
   * After so many records the job is stopped as by `flink stop --drain`. A bounded Kafka source
   * would end by itself, but fails when watermark alignment pauses a partition that has ended.
   */
  private static final ConfigOption<Long> RECORDS =
      ConfigOptions.key("bench.records").longType().noDefaultValue();

  /** Whether a byte on standard input stops the job as `flink stop` does, and prints the savepoint. */
  private static final ConfigOption<Boolean> STOPS_WITH_INPUT =
      ConfigOptions.key("bench.stops-with-input").booleanType().defaultValue(false);

  public static void main(String[] args) {
    runAndExit(args, (streams, tables) -> {});
  }

  /** @param addViews Defines what the script reads besides its own tables. */
  static void runAndExit(
      String[] args, BiConsumer<StreamExecutionEnvironment, StreamTableEnvironment> addViews) {
    try {
      Configuration settings = new Configuration();
      for (int at = 1; at < args.length; at++) {
        String[] pair = args[at].split("=", 2);
        settings.setString(pair[0], pair[1]);
      }
      var streams = StreamExecutionEnvironment.getExecutionEnvironment(settings);
      var tables = StreamTableEnvironment.create(streams);
      addViews.accept(streams, tables);
      plan(Files.readString(Path.of(args[0])), tables);
      execute(streams.getStreamGraph().getJobGraph(), settings);
      System.exit(0);
    } catch (Throwable failure) {
      for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
        System.err.println(cause);
      }
      System.exit(1);
    }
  }

  private static void plan(String script, StreamTableEnvironment tables) {
    String[] statements = script.strip().split("(?m);$");
    int last = statements.length - 1;
    for (int at = 0; at < last; at++) tables.executeSql(statements[at]);
    tables.createStatementSet().addInsertSql(statements[last]).attachAsDataStream();
  }

  private static void execute(JobGraph job, Configuration settings) throws Exception {
    MiniCluster cluster =
        new MiniCluster(
            new MiniClusterConfiguration.Builder()
                .setConfiguration(settings)
                .setCommonBindAddress("127.0.0.1")
                .setNumSlotsPerTaskManager(settings.get(CoreOptions.DEFAULT_PARALLELISM))
                .build());
    cluster.start();
    cluster.submitJob(job).get();
    CompletableFuture<JobResult> result = cluster.requestJobResult(job.getJobID());
    while (!result.isDone() && !allTasksRun(cluster.getExecutionGraph(job.getJobID()).get())) {
      Thread.sleep(50);
    }
    System.out.println("started");
    String folder = settings.get(CheckpointingOptions.CHECKPOINTS_DIRECTORY);
    if (settings.get(STOPS_WITH_INPUT)) {
      while (!result.isDone() && System.in.available() == 0) Thread.sleep(50);
      if (!result.isDone()) {
        var format = SavepointFormatType.CANONICAL;
        System.out.println(cluster.stopWithSavepoint(job.getJobID(), folder, false, format).get());
      }
    }
    Long records = settings.get(RECORDS);
    while (records != null && !result.isDone() && RecordsRead.total() < records) Thread.sleep(20);
    if (records != null && !result.isDone()) {
      boolean drain = true;
      cluster.stopWithSavepoint(job.getJobID(), folder, drain, SavepointFormatType.NATIVE).get();
    }
    // This throws what the job failed with.
    result.get().toJobExecutionResult(SqlJob.class.getClassLoader());
  }

  /** Deploying the tasks and compiling their generated code count as start-up. */
  private static boolean allTasksRun(AccessExecutionGraph graph) {
    boolean any = false;
    for (var task : graph.getAllExecutionVertices()) {
      ExecutionState state = task.getExecutionState();
      if (state != ExecutionState.RUNNING && !state.isTerminal()) return false;
      any = true;
    }
    return any;
  }
}
