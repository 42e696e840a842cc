% Cache layers by value per bit. Run it with:
%   cachegap run scenario.toml --out results \
%     --solver 'octave=cmd:octave-cli by_value.m {instance.mat} {answer.csv}'
files = argv();
instance = load(files{1});

value = instance.value;  % layers by clusters, in CNY/s
spare = instance.capacity_bits;
cluster = zeros(rows(value), 1);  % 0 for a layer that is not cached
[~, layers] = sort(max(value, [], 2) ./ instance.size_bits, "descend");
for i = layers'
  [~, clusters] = sort(value(i, :), "descend");
  for k = clusters
    if value(i, k) > 0 && instance.size_bits(i) <= spare(k)
      cluster(i) = k;
      spare(k) = spare(k) - instance.size_bits(i);
      break
    end
  end
end

if endsWith(files{2}, ".mat")
  save("-v7", files{2}, "cluster");
else
  csvwrite(files{2}, cluster);
end
