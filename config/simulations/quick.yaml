# The paper's interval and ours, when 21,000 cases share 1,000 survey respondents.
title: Coverage with a small survey
repeats: 400
shard_size: 100
population:
  new_each_repeat: true
surveys: [simple-random]
sizes: [1000]
analyses:
  sample: {variance: [model, linearized]}
