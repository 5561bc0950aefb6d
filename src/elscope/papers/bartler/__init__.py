"""The slim VGG of Bartler et al. 2018."""
