# The ablation: pooling and upsampling in place of the transforms.
name: none
