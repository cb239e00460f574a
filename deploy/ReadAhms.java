// Reads the AHMS topic with Apache's Kafka client and Avro library, given only the schema files.
// It prints a record a line as JSON, and ends at the topic's present end.
//
//   java -cp 'JARS/*' ReadAhms.java HOST:PORT PREFIX.ahms SCHEMA.avsc...

import java.io.File;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import org.apache.avro.Schema;
import org.apache.avro.SchemaNormalization;
import org.apache.avro.generic.GenericData;
import org.apache.avro.generic.GenericRecord;
import org.apache.avro.message.BinaryMessageDecoder;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;
import org.apache.kafka.common.serialization.StringDeserializer;

public class ReadAhms {
    public static void main(String[] args) throws Exception {
        var decoders = new HashMap<Long, BinaryMessageDecoder<GenericRecord>>();
        for (String file : Arrays.copyOfRange(args, 2, args.length)) {
            Schema schema = new Schema.Parser().parse(new File(file));
            long fingerprint = SchemaNormalization.parsingFingerprint64(schema);
            decoders.put(fingerprint, new BinaryMessageDecoder<>(GenericData.get(), schema));
        }
        // Without read_committed, the alerts of an aborted transaction would be seen twice.
        Map<String, Object> settings = Map.of("bootstrap.servers", args[0], "isolation.level", "read_committed");
        try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new ByteArrayDeserializer())) {
            var partitions = consumer.partitionsFor(args[1]).stream()
                .map(found -> new TopicPartition(found.topic(), found.partition())).toList();
            consumer.assign(partitions);
            consumer.seekToBeginning(partitions);
            var ends = consumer.endOffsets(partitions);
            while (partitions.stream().anyMatch(partition -> consumer.position(partition) < ends.get(partition))) {
                for (var received : consumer.poll(Duration.ofMillis(200))) {
                    // Single-object encoding: two marker bytes, then the schema's fingerprint.
                    long fingerprint = Long.reverseBytes(java.nio.ByteBuffer.wrap(received.value()).getLong(2));
                    GenericRecord record = decoders.get(fingerprint).decode(received.value());
                    System.out.printf("{\"type\": \"%s\", \"value\": %s}%n", record.getSchema().getName(), record);
                }
            }
        }
    }
}
