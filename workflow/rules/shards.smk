def shard(wildcards):
    return SIMULATION.shard(wildcards.key)


def progress(wildcards):
    return SIMULATION.progress(wildcards.key)


def shard_inputs(rule):
    def paths(wildcards):
        return [
            ancient(path.format(source=step.name, analysis=step.name, key=step.key))
            for step in shard(wildcards).needs
            if step.rule == rule
            for path in getattr(rules, rule).output
        ]

    return paths


def shard_tables(wildcards):
    return [ancient(path) for path in replicate_tables(shard(wildcards).needs)]


def shard_memory(wildcards, attempt):
    return shard(wildcards).memory_mb(PLAN) * attempt


def shard_runtime(wildcards, attempt):
    return shard(wildcards).minutes(PLAN) * attempt
